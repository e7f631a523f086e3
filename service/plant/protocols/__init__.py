"""Each protocol's keys in a [plcs] table, and its checks: a module for each, listed here."""

from typing import Annotated

from pydantic import PlainValidator

from service.plant.protocols.modbus import ModbusPlc
from service.plant.tag_map import Plc

PROTOCOLS: dict[str, type[Plc]] = {"tcp": ModbusPlc, "rtu-over-tcp": ModbusPlc, "serial": ModbusPlc}
"""The model of a [plcs.NAME] table, by the value of its `protocol` key."""


def plc_model(table: object) -> type[Plc]:
    """A table with no known protocol is read as Modbus TCP, whose model reports the fault."""
    protocol = table.get("protocol") if isinstance(table, dict) else None
    return PROTOCOLS.get(protocol if isinstance(protocol, str) else "", PROTOCOLS["tcp"])


def read_plc(table: object) -> Plc:
    """Raises pydantic's ValidationError."""
    return plc_model(table).model_validate(table, strict=True)


AnyPlc = Annotated[Plc, PlainValidator(read_plc)]
