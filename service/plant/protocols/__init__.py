"""Each protocol's keys in a [plcs] table, and its checks: a module for each, listed here."""

from typing import Annotated

from pydantic import PlainValidator

from service.plant.protocols.modbus import ModbusPlc
from service.plant.protocols.opcua import OpcUaPlc
from service.plant.tag_map import Plc

PROTOCOLS: dict[str, type[Plc]] = {
    "opcua": OpcUaPlc,
    "tcp": ModbusPlc,
    "rtu-over-tcp": ModbusPlc,
    "serial": ModbusPlc,
}
"""The model of a [plcs.NAME] table, by the value of its `protocol` key."""


def plc_model(table: object) -> type[Plc]:
    """A table with no known protocol is read as the one that it looks like, to report the fault."""
    keys = table if isinstance(table, dict) else {}
    protocol, likely = keys.get("protocol"), OpcUaPlc if "url" in keys else ModbusPlc
    return PROTOCOLS.get(protocol, likely) if isinstance(protocol, str) else likely


def read_plc(table: object) -> Plc:
    """Raises pydantic's ValidationError."""
    return plc_model(table).model_validate(table, strict=True)


AnyPlc = Annotated[Plc, PlainValidator(read_plc)]
