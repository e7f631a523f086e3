"""The safeguards of the OPC UA client, each of which a sabotage takes out."""

from explorer.sabotage.patches import Sabotage, around
from plc_adapters.opcua import codec
from plc_adapters.opcua.namespaces import Namespaces

SABOTAGES = {
    "namespaces-read-once": Sabotage(
        [around(Namespaces, "update", lambda real, table, uris: real(table, table.uris or uris))],
        (6,),
        ("reboot",),
        protocol="opcua",
    ),
    "whole-number-set-point-unnoticed": Sabotage(
        [(codec, "step", lambda *_: 0.0)],
        (9, 10),
        needs=lambda design: any(
            each.inverter and each.inverter.step_percent == 1 for each in design.devices.values()
        ),
        protocol="opcua",
    ),
}
