"""Where a value lies in a Modbus device, and how it is coded."""

from dataclasses import dataclass
from enum import StrEnum

from plc_adapters.interface import Tag

Words = tuple[int, ...]
"""Registers as they came off the wire, or bits as 0 and 1."""


class Table(StrEnum):
    COIL = "coil"
    DISCRETE = "discrete"
    HOLDING = "holding"
    INPUT = "input"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)


class DataType(StrEnum):
    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    FLOAT32 = "float32"
    """IEEE 754 single precision."""


class ByteOrder(StrEnum):
    """The order on the wire, where A is the most significant byte."""

    ABCD = "ABCD"
    CDAB = "CDAB"
    BADC = "BADC"
    DCBA = "DCBA"


@dataclass(frozen=True)
class ModbusTag(Tag):
    table: Table
    address: int
    """Zero-based, as on the wire."""
    type: DataType = DataType.UINT16
    order: ByteOrder = ByteOrder.ABCD
    bit: int | None = None

    @property
    def width(self) -> int:
        """How many addresses the tag takes."""
        return 1 if self.type in (DataType.INT16, DataType.UINT16) else 2

    @property
    def end(self) -> int:
        """The first address after the tag."""
        return self.address + self.width
