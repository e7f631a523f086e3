"""What the control loop needs of the plant's instruments, whatever the protocol."""

from collections.abc import Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Protocol, runtime_checkable

from plc_adapters.interface import Quality as Quality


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
    serial: int = 0
    """When its poll began, in the field's count of polls and writes."""
    step: float = 0.0
    """The least change that its tag can hold, as the tag is scaled, if the PLC tells that."""


@dataclass(frozen=True)
class Link:
    plc: str
    up: bool
    reason: str = ""
    needs_a_person: bool = False
    """Whether it is down for a reason that will not pass by itself."""


@dataclass(frozen=True)
class WriteInhibit:
    """Nothing may be written, not even the heartbeat.

    This process has lost its lease, has found a second master, or is still listening for one.
    """

    second_master_at: str = ""
    """The PLC that gets heartbeats from a second master while we hold the lease, if any."""
    taken_over: bool = False
    """Whether our lease has lapsed, and another process is seen to lead."""


@dataclass(frozen=True)
class Poll:
    """A PLC's last complete poll."""

    serial: int
    began_s: float
    beat_s: float | None = None
    """When we sent the heartbeat that this poll read back. None if it found none of ours."""


@dataclass(frozen=True)
class Snapshot:
    readings: Mapping[str, Reading]
    """The latest reading of each mapped signal, by "<item>.<signal>".

    The signals are those of the tag map, except that a tank's gauges read as `volume` and
    `backup_volume`, whatever they measure.
    """
    links: tuple[Link, ...]
    write_inhibit: WriteInhibit | None = None
    polls: Mapping[str, Poll] = field(default_factory=dict)
    """By PLC, once it has answered."""
    connecting: bool = False
    """Whether some PLC has yet to give its first readings, or to fail."""

    @property
    def bar(self) -> WriteInhibit | None:
        """The released name of `write_inhibit`."""
        return self.write_inhibit


@dataclass(frozen=True)
class Receipt:
    """The end of a write. Only readings with a higher `serial` can show what it did."""

    serial: int
    done_s: float
    error: str = ""
    """Why the PLC did not acknowledge it. It may have taken effect all the same."""


class Outcome(StrEnum):
    CONFIRMED = "confirmed"
    """Written, and read back the same. A pulse that the PLC clears is only acknowledged."""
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

    def send(self, signal: str, value: float, *, urgent: bool = False) -> Future[Receipt]:
        """Queue a write, ahead of the others if `urgent`. Until it goes, it can be cancelled."""

    def beat(self, withheld: Collection[str] = ()) -> None:
        """End a tick: advance the heartbeat in every PLC that is up, except those withheld."""

    def hang_up(self) -> None:
        """Drop the connections until the next read. Any thread may call this."""

    def close(self) -> None: ...


@runtime_checkable
class AcceptsPushes(Protocol):
    """A field whose readings are sent to it."""

    def push(self, values: Mapping[str, float | None], time: datetime | None) -> None: ...
