"""The tag map: the [plcs] tables of a plant file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

GAUGES = ("volume", "level", "percent")
BACKUP = "backup_"
BACKUP_GAUGES = tuple(BACKUP + gauge for gauge in GAUGES)
SAFEGUARDS = (*BACKUP_GAUGES, "high_float")
FLOWS = ("outflow", "demand", "flow")
MEASUREMENTS = (*GAUGES, *BACKUP_GAUGES, *FLOWS, "power")
SHARE = "from_"
"""With a tank's name: the set-point for the percentage of a shared demand that it supplies."""
COUNTERS = ("heartbeat", "alive")
SIGNALS: Mapping[str, tuple[str, ...]] = {
    "tank": (*GAUGES, "outflow", *SAFEGUARDS),
    "demand": ("demand",),
    "pump": ("command", "running", "fault", "auto", "flow", "power"),
    "valve": ("command", "open", "closed", "fault", "auto"),
}
PULSES: Mapping[str, tuple[str, str]] = {
    "pump": ("stop", "start"),
    "valve": ("close_command", "open_command"),
}
"""The pair of pulsed commands that can stand in for a held `command`: for off, then for on."""

Table = Literal["coil", "discrete", "holding", "input"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Addressing = Literal["zero-based", "one-based", "modicon"]
Pause = Annotated[float, Field(ge=0, le=10)]

_MODICON_DIGIT = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}


def is_number(signal: str) -> bool:
    return signal in MEASUREMENTS or signal.startswith(SHARE)


def is_pulse(signal: str) -> bool:
    return any(signal in pair for pair in PULSES.values())


def is_written(signal: str) -> bool:
    return signal in ("command", "heartbeat") or is_pulse(signal) or signal.startswith(SHARE)


def read_as(signal: str) -> str:
    """A tank's gauge reads as its volume, whatever it measures."""
    if signal in BACKUP_GAUGES:
        return f"{BACKUP}volume"
    return "volume" if signal in GAUGES else signal


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Tag(_Table):
    """Where one signal lies, and how its raw value becomes an engineering one."""

    table: Table
    address: int = Field(ge=0, le=465536, strict=True)
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] | None = None
    """A measurement must give it. Anything else in a register is a uint16."""
    byte_order: ByteOrder | None = None
    bit: int | None = Field(None, ge=0, le=15, strict=True)
    """One bit of a register; 0 is the least significant."""
    invert: bool = False
    scale: float = 1.0
    offset: float = 0.0
    raw_range: tuple[float, float] | None = None
    range: tuple[float, float] | None = None
    """The engineering values at the two ends of `raw_range`."""
    loop: Literal["4-20mA"] | None = None
    """Judge the signal by NAMUR NE43. `raw_range` then gives the raw values at 4 and 20 mA."""
    valid: tuple[float, float] | None = None
    """A scaled value outside these is bad."""
    sentinels: tuple[float, ...] | None = Field(None, max_length=16)
    """Raw values that mean "no value". By default, the usual ones for the type."""
    unit: Literal["m3/h", "L/s"] | None = None
    pulse_s: float | None = Field(None, gt=0, le=60)
    """How long a pulse stands before we clear it. Without this, the PLC clears it."""

    @property
    def in_bit_table(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def width(self) -> int:
        """How many addresses it takes."""
        return 2 if self.type in ("int32", "uint32", "float32") else 1

    def wire_address(self, addressing: Addressing) -> int:
        """The zero-based address that goes in a request. Raises ValueError if there is none."""
        first = 0 if addressing == "zero-based" else 1
        if addressing == "modicon" and (digit := _MODICON_DIGIT[self.table]):
            short, long = digit * 10_000 + 1, digit * 100_000 + 1
            if not (short <= self.address < short + 9_999 or long <= self.address < long + 65_536):
                raise ValueError(
                    f"{self.address} is not a Modicon number in the {self.table} table: "
                    f"those start at {short} or {long}"
                )
            first = long if self.address >= long else short
        last = first + 65_536 - self.width
        if not first <= self.address <= last:
            raise ValueError(
                f"{self.address} is not from {first} to {last}, as {addressing} addresses are: "
                "correct it, or the PLC's addressing"
            )
        return self.address - first

    @model_validator(mode="after")
    def _layout_is_possible(self) -> Self:
        if self.in_bit_table and (self.type or self.bit is not None or self.byte_order):
            raise ValueError(f"a {self.table} is one bit: remove type, bit and byte_order")
        if self.bit is not None and self.width > 1:
            raise ValueError("bit counts within one register: remove type")
        return self

    @model_validator(mode="after")
    def _scaling_is_complete(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0: leave it out for an unscaled value")
        if self.range and (self.scale != 1 or self.offset != 0):
            raise ValueError("give either scale and offset, or raw_range and range")
        if (self.raw_range or self.loop) and not self.range:
            raise ValueError("add range: the engineering values at the two ends of the signal")
        if self.range and not (self.raw_range or self.loop):
            raise ValueError("add raw_range: the raw values at the two ends of range")
        for key, ends in (("raw_range", self.raw_range), ("range", self.range)):
            if ends and ends[0] == ends[1]:
                raise ValueError(f"the two ends of {key} must differ")
        if self.valid and self.valid[0] >= self.valid[1]:
            raise ValueError("valid must be [lowest, highest]")
        return self


class Signature(_Table):
    """A register that always holds a known value. It proves whose replies we are reading."""

    table: Literal["holding", "input"]
    address: int = Field(ge=0, le=465536, strict=True)
    equals: int = Field(ge=1, le=65535)

    @property
    def tag(self) -> Tag:
        return Tag(table=self.table, address=self.address, byte_order="ABCD")


class Plc(_Table):
    """One PLC: how to reach it, and where each signal lies in it."""

    protocol: Literal["tcp", "rtu-over-tcp", "serial"] = "tcp"
    host: str | None = Field(None, min_length=1, max_length=253)
    port: int = Field(502, ge=0, le=65535)
    """0 lets a simulator take any free port."""
    serial_port: str | None = Field(None, min_length=1, max_length=255)
    baudrate: int = Field(19200, ge=300, le=921600)
    parity: Literal["even", "odd", "none"] = "even"
    stopbits: Literal[1, 2] = 1
    local_echo: bool = False
    """Whether the RS-485 adapter hands back each request ahead of its reply."""
    device_id: int = Field(1, ge=0, le=255)
    timeout_s: float = Field(2, ge=0.01, le=30)
    read_back_s: float = Field(10, ge=0, le=120)
    """How long a write may take to show in reads: the PLC's scan, and any gateway's cache."""

    addressing: Addressing = "zero-based"
    byte_order: ByteOrder = "ABCD"
    max_registers: int = Field(125, ge=2, le=125)
    max_bits: int = Field(2000, ge=1, le=2000)
    max_gap: int = Field(0, ge=0, le=123)
    """How many unmapped addresses one read may span."""
    write_function: Literal["any", "single", "multiple"] = "any"
    bit_write: Literal["read-modify-write", "mask"] = "read-modify-write"
    request_pause_s: Pause = 0
    connect_pause_s: Pause = 0
    reconnect_pause_s: Pause = 0

    watchdog_s: float = Field(60, gt=0, le=3600)
    """The PLC's own timer: how long it follows us after the heartbeat last changed."""
    heartbeat: Tag | None = None
    alive: Tag | None = None
    in_control: Tag | None = None
    signature: Signature | None = None
    tags: dict[str, dict[str, Tag]] = Field(default_factory=dict)
    """By item, then by signal."""

    @property
    def endpoint(self) -> str:
        """PLCs with the same endpoint share one connection."""
        return self.serial_port or f"{self.host}:{self.port}"

    @property
    def handshake(self) -> dict[str, Tag]:
        """The PLC's own mapped signals."""
        tags = {"heartbeat": self.heartbeat, "alive": self.alive, "in_control": self.in_control}
        return {signal: tag for signal, tag in tags.items() if tag}

    @property
    def item_tags(self) -> list[tuple[str, str, Tag]]:
        """Each (item, signal, tag), in the file's order."""
        return [(item, *pair) for item, tags in self.tags.items() for pair in tags.items()]

    @field_validator("tags", mode="before")
    @classmethod
    def _split_quoted_keys(cls, tags: Any) -> Any:
        """Read a quoted "T1.level" as TOML reads a bare T1.level."""
        if not isinstance(tags, dict):
            return tags
        quoted = {
            key: value
            for key, value in tags.items()
            if "." in key and isinstance(value, dict) and {"table", "address"} & value.keys()
        }
        nested = {key: value for key, value in tags.items() if key not in quoted}
        for key, tag in quoted.items():
            item, _, signal = key.rpartition(".")
            signals = nested.get(item, {})
            if not isinstance(signals, dict) or signal in signals:
                raise ValueError(f"{key} is mapped twice: remove one")
            nested[item] = signals | {signal: tag}
        return nested

    @model_validator(mode="after")
    def _address_fits_the_protocol(self) -> Self:
        if self.protocol == "serial":
            if not self.serial_port or self.host:
                raise ValueError(
                    'a serial PLC takes serial_port, as in "/dev/ttyUSB0", and no host'
                )
        elif not self.host or self.serial_port:
            raise ValueError(f"a {self.protocol} PLC takes a host, and no serial_port")
        if self.protocol != "tcp" and not 1 <= self.device_id <= 247:
            raise ValueError("device_id must be from 1 to 247 with RTU, where 0 is a broadcast")
        if self.protocol == "tcp" and self.local_echo:
            raise ValueError("local_echo is for serial and rtu-over-tcp lines: remove it")
        return self
