"""Where a value lies in a PLC, how it is coded, and what reading it gives."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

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


class Kind(StrEnum):
    MEASUREMENT = "measurement"
    STATE = "state"
    """Reads as 0 or 1. A whole register is 1 unless it is zero."""
    COUNTER = "counter"
    """Passes through every value, so none is a sentinel."""


@dataclass(frozen=True)
class Scaling:
    """value = raw × scale + offset"""

    scale: float = 1.0
    offset: float = 0.0
    raw_range: tuple[float, float] | None = None
    current_loop: bool = False
    """Whether the ends of `raw_range` are 4 and 20 mA."""

    @classmethod
    def between(
        cls, raw: tuple[float, float], scaled: tuple[float, float], *, current_loop: bool = False
    ) -> "Scaling":
        scale = (scaled[1] - scaled[0]) / (raw[1] - raw[0])
        return cls(scale, scaled[0] - raw[0] * scale, raw, current_loop)


@dataclass(frozen=True)
class Tag:
    name: str
    table: Table
    address: int
    """Zero-based, as on the wire."""
    type: DataType = DataType.UINT16
    kind: Kind = Kind.MEASUREMENT
    order: ByteOrder = ByteOrder.ABCD
    bit: int | None = None
    invert: bool = False
    scaling: Scaling = Scaling()
    valid: tuple[float, float] | None = None
    sentinels: tuple[float, ...] | None = None
    """Raw values that mean "no value". None stands for the usual ones of the type."""

    @property
    def width(self) -> int:
        return 1 if self.type in (DataType.INT16, DataType.UINT16) else 2

    @property
    def end(self) -> int:
        """The first address after it."""
        return self.address + self.width


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


@dataclass(frozen=True)
class Sample:
    value: float | None
    """A bad sample has none: it is never zero."""
    quality: Quality
    reason: str
    words: Words
    time: datetime
