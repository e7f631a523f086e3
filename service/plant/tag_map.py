"""The tag map: the signals, and the keys of a [plcs] table that every protocol shares.

Each module of `service.plant.protocols` adds the keys that say how to reach a PLC and its tags.
"""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

GAUGES = ("volume", "level", "percent")
BACKUP = "backup_"
BACKUP_GAUGES = tuple(BACKUP + gauge for gauge in GAUGES)
SAFEGUARDS = (*BACKUP_GAUGES, "high_float")
FLOWS = ("outflow", "demand", "inflow", "flow")
SPEED, SPEED_SETPOINT = DRIVE_SIGNALS = ("speed", "speed_setpoint")
"""The further signals of a pump with a drive, in per cent."""
MEASUREMENTS = (*GAUGES, *BACKUP_GAUGES, *FLOWS, "power", SPEED)
SHARE = "from_"
"""The set-point "<demand>.from_<tank>" is the percentage of a demand that a tank supplies."""
COUNTERS = ("heartbeat", "alive")
SIGNALS: Mapping[str, tuple[str, ...]] = {
    "tank": (*GAUGES, "outflow", *SAFEGUARDS),
    "demand": ("demand",),
    "inflow": ("inflow",),
    "pump": ("command", "running", "fault", "auto", "flow", "power"),
    "valve": ("command", "open", "closed", "fault", "auto"),
}
PULSES: Mapping[str, tuple[str, str]] = {
    "pump": ("stop", "start"),
    "valve": ("close_command", "open_command"),
}
"""The pair of pulsed commands that can stand in for a held `command`: for off, then for on."""

KeyedFault = tuple[str, str]
"""A dotted key, and a message that continues the sentence which the key begins."""


def items_by_kind(plant: object) -> dict[str, Collection[str]]:
    """The names of the tanks, pumps and so on of a plant, or of its file."""
    return {kind: getattr(plant, f"{kind}s") for kind in SIGNALS}


def is_number(signal: str) -> bool:
    """Whether a signal is a measurement or a set-point, and not a state or a counter."""
    return signal in MEASUREMENTS or is_setpoint(signal)


def is_setpoint(signal: str) -> bool:
    return signal == SPEED_SETPOINT or signal.startswith(SHARE)


def share_signals(tanks: Collection[str]) -> tuple[str, ...]:
    """The set-points of a demand that these tanks serve."""
    return tuple(SHARE + tank for tank in tanks) if len(tanks) > 1 else ()


def is_pulse(signal: str) -> bool:
    return any(signal in pair for pair in PULSES.values())


def is_written(signal: str) -> bool:
    return signal in ("command", "heartbeat") or is_pulse(signal) or is_setpoint(signal)


def read_as(signal: str) -> str:
    """The name under which a signal is read: a level or a percentage becomes a volume."""
    if signal in BACKUP_GAUGES:
        return f"{BACKUP}volume"
    return "volume" if signal in GAUGES else signal


class Keys(BaseModel):
    """A table of the tag map, which takes no key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Tag(Keys):
    """How a signal's raw value becomes an engineering value."""

    invert: bool = False
    scale: float = 1.0
    offset: float = 0.0
    raw_range: tuple[float, float] | None = None
    range: tuple[float, float] | None = None
    """The engineering values at the two ends of `raw_range`."""
    loop: Literal["4-20mA"] | None = None
    """Judge the signal by NAMUR NE43. `raw_range` then gives the raw values at 4 and 20 mA."""
    valid: tuple[float, float] | None = None
    """A scaled value outside these limits is bad."""
    sentinels: tuple[float, ...] | None = Field(None, max_length=16)
    """Raw values that mean "no value". By default, the usual ones for the type."""
    unit: Literal["m3/h", "L/s"] | None = None
    pulse_s: float | None = Field(None, gt=0, le=60)
    """How long a pulse stands before we clear it. Without this, the PLC clears it."""

    @property
    @abstractmethod
    def location(self) -> str:
        """Where the tag lies in its PLC, as `check --live` shows it."""

    @property
    def resolution(self) -> float:
        """The least step of its engineering value. It is 0 unless the PLC holds a whole number."""
        return 0.0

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


class Plc(Keys):
    """One PLC: its timing, its handshake and its tags."""

    LOCATION_KEYS: ClassVar[frozenset[str]] = frozenset()
    """The keys that locate a tag. They tell a tag from a table of tags."""

    timeout_s: float = Field(2, ge=0.01, le=30)
    read_back_s: float = Field(10, ge=0, le=120)
    """How long a write may take to show in reads: the PLC's scan, and any gateway's cache."""
    watchdog_s: float = Field(60, gt=0, le=3600)
    """The PLC's own timer: how long it follows us after the heartbeat last changed."""
    heartbeat: Tag | None = None
    alive: Tag | None = None
    in_control: Tag | None = None
    tags: dict[str, dict[str, Tag]] = Field(default_factory=dict)
    """By item, then by signal."""

    @property
    @abstractmethod
    def endpoint(self) -> str:
        """PLCs with the same endpoint share one connection, and take turns on it."""

    @abstractmethod
    def at(self, host: str, port: int) -> Self:
        """The same PLC at another address, for `--plc` and the simulator."""

    @property
    def handshake(self) -> dict[str, Tag]:
        """The PLC's own mapped signals."""
        tags = {"heartbeat": self.heartbeat, "alive": self.alive, "in_control": self.in_control}
        return {signal: tag for signal, tag in tags.items() if tag}

    @property
    def item_tags(self) -> list[tuple[str, str, Tag]]:
        """Each (item, signal, tag), in the file's order."""
        return [(item, *pair) for item, tags in self.tags.items() for pair in tags.items()]

    def keyed_tags(self, name: str) -> Iterator[tuple[str, str, Tag]]:
        """Each (dotted key in the file, signal, tag), for the PLC of this name."""
        for signal, tag in self.handshake.items():
            yield f"plcs.{name}.{signal}", signal, tag
        for item, signal, tag in self.item_tags:
            yield f"plcs.{name}.tags.{item}.{signal}", signal, tag

    def tag_faults(self, key: str, signal: str, tag: Any) -> Iterator[KeyedFault]:
        """Why this protocol cannot carry a signal in a tag."""
        yield from ()

    def risks(self) -> Iterator[str]:
        """What is allowed and yet unwise. Each continues a sentence that begins with the PLC."""
        yield from ()

    @classmethod
    def clashes(cls, plcs: Mapping[str, Self]) -> Iterator[KeyedFault]:
        """The faults that only show when all of a plant's PLCs of this protocol are compared."""
        yield from ()

    @field_validator("tags", mode="before")
    @classmethod
    def _split_quoted_keys(cls, tags: Any) -> Any:
        """Read a quoted "T1.level" as TOML reads a bare T1.level."""
        if not isinstance(tags, dict):
            return tags
        quoted = {
            key: value
            for key, value in tags.items()
            if "." in key and isinstance(value, dict) and cls.LOCATION_KEYS & value.keys()
        }
        nested = {key: value for key, value in tags.items() if key not in quoted}
        for key, tag in quoted.items():
            item, _, signal = key.rpartition(".")
            signals = nested.get(item, {})
            if not isinstance(signals, dict) or signal in signals:
                raise ValueError(f"{key} is mapped twice: remove one")
            nested[item] = signals | {signal: tag}
        return nested


def signal_homes(plcs: Mapping[str, Plc]) -> dict[tuple[str, str], str]:
    """The name of the PLC that holds each mapped (item, signal)."""
    return {(item, s): name for name, plc in plcs.items() for item, s, _ in plc.item_tags}
