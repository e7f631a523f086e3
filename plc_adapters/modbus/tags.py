"""Where a value lies in a Modbus device, and how it is coded."""

from dataclasses import dataclass
from typing import Literal

from plc_adapters.interface import Tag

Words = tuple[int, ...]
"""Registers as they came off the wire, or bits as 0 and 1."""
Table = Literal["coil", "discrete", "holding", "input"]
BIT_TABLES = ("coil", "discrete")
DataType = Literal["int16", "uint16", "int32", "uint32", "float32"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
"""The order on the wire, where A is the most significant byte."""


@dataclass(frozen=True)
class ModbusTag(Tag):
    table: Table
    address: int
    """Zero-based, as on the wire."""
    type: DataType = "uint16"
    order: ByteOrder = "ABCD"
    bit: int | None = None

    @property
    def width(self) -> int:
        """How many addresses the tag takes."""
        return 1 if self.type in ("int16", "uint16") else 2

    @property
    def end(self) -> int:
        """The first address after the tag."""
        return self.address + self.width
