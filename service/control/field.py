"""What the control loop needs of the plant's instruments, whatever the protocol."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Protocol, runtime_checkable


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


@dataclass(frozen=True)
class Reading:
    value: float | None
    """In m³, m³/h or kW, or 0 and 1 for a state. A bad reading has none: it is never zero."""
    quality: Quality
    time: datetime
    taken_s: float
    """The monotonic clock when it was taken."""
    reason: str = ""
    """Why it is not good, in an operator's words."""


@dataclass(frozen=True)
class Link:
    plc: str
    up: bool
    reason: str = ""


@dataclass(frozen=True)
class Bar:
    """Why nothing may be written, the heartbeat included."""

    code: str
    """Empty if it is no cause for an alarm."""
    message: str


@dataclass(frozen=True)
class Snapshot:
    readings: Mapping[str, Reading]
    """The latest reading of each mapped signal, by "<item>.<signal>".

    A tank has `volume` (whichever way it is gauged) and `outflow`; a demand has `demand`; a pump
    has `command`, `running`, `fault`, `auto`, `flow` and `power`; a valve has `command`, `open`,
    `closed`, `fault` and `auto`; a PLC has `alive` and `in_control`.
    """
    links: tuple[Link, ...]
    bar: Bar | None = None


class Outcome(StrEnum):
    CONFIRMED = "confirmed"
    """Written, and read back the same."""
    MISMATCH = "mismatch"
    """Written, but read back otherwise."""
    FAILED = "failed"
    """The PLC refused it or did not answer. It may or may not have taken effect."""


@dataclass(frozen=True)
class WriteResult:
    outcome: Outcome
    detail: str = ""


class Field(Protocol):
    @property
    def signals(self) -> Mapping[str, str]:
        """The PLC that holds each mapped signal, by the signal's name."""

    def read(self) -> Snapshot:
        """Poll every PLC. One that is slow keeps its old readings, and delays no other."""

    def write(self, device: str, on: bool) -> WriteResult:
        """Command a pump or valve, and read the command back."""

    def set_point(self, signal: str, value: float) -> WriteResult:
        """Write a number, and read it back."""

    def beat(self, withheld: Collection[str] = ()) -> None:
        """Advance the heartbeat in every PLC that is up, except those withheld."""

    def close(self) -> None: ...


@runtime_checkable
class Inbox(Protocol):
    """A field whose readings are sent to it."""

    def push(self, values: Mapping[str, float | None], time: datetime | None) -> None: ...
