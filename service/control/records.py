"""What the control loop puts on record. Writing a record twice is the same as writing it once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Literal, Protocol
from uuid import uuid4

from service.control.field import Outcome, Quality
from service.planning.building.overrides import Change
from service.planning.plans.plan import Plan, Rung
from service.tariffs.booked import TariffUse
from service.tariffs.feed import Interval


def new_id() -> str:
    return uuid4().hex


class ControlMode(StrEnum):
    AUTO = "auto"
    """Plans and writes."""
    ADVISORY = "advisory"
    """Plans, and never writes."""
    OFF = "off"
    """Only measures."""


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


@dataclass(frozen=True)
class Measurement:
    """One signal over one minute: the mean of a flow, power or state, the last of a volume."""

    plant: str
    time: datetime
    """The start of the minute."""
    signal: str
    value: float | None
    quality: Quality


@dataclass(frozen=True)
class Cycle:
    plant: str
    time: datetime
    trigger: str
    """What set it off: "start", "schedule", or the event's name."""
    mode: ControlMode
    formulation: Rung
    reason: str
    solve_s: float
    inputs: Mapping[str, Any] | None
    """The frozen problem as JSON. A released cycle has none."""
    plan: Plan | None
    plant_source: str = field(repr=False)
    """The plant file that the cycle ran on."""
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Command:
    """Recorded before it is written, with no outcome, and again under the same id with one."""

    plant: str
    time: datetime
    device: str
    on: bool
    reason: str
    cycle_id: str | None
    outcome: Outcome | None = None
    detail: str = ""
    id: str = field(default_factory=new_id)
    value: float | None = None
    """The value of a set-point, whose signal is then the `device`."""


@dataclass(frozen=True)
class Alarm:
    """Recorded when it is raised, and again under the same id whenever it changes."""

    plant: str
    code: str
    subject: str
    """The tank, device or PLC that it is about; empty for the whole plant."""
    severity: Severity
    message: str
    raised_at: datetime
    cleared_at: datetime | None = None
    id: str = field(default_factory=new_id)
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None


@dataclass(frozen=True)
class ModeChange:
    plant: str
    time: datetime
    mode: ControlMode


@dataclass(frozen=True)
class Switch:
    """A pump or valve changed state, by its feedback. A restart takes its timers from these."""

    plant: str
    time: datetime
    device: str
    on: bool
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Audit:
    """Who changed what."""

    plant: str
    """Empty for a change that concerns no plant."""
    time: datetime
    actor: str
    action: str
    detail: str = ""
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Override:
    """Recorded when it is made, and again under the same id if it is cancelled."""

    plant: str
    time: datetime
    change: Change
    actor: str
    note: str = ""
    cancelled_at: datetime | None = None
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Usage:
    """What a pump used in the quarter of an hour from `time`."""

    plant: str
    time: datetime
    pump: str
    """Empty in the record that holds the plant's estimated saving against level control."""
    energy_kwh: float
    cost: float
    """With `saving`, at the prices that were known when it was booked."""
    saving: float | None = None
    id: str = field(default_factory=new_id)
    booking: str | None = None
    """The id of the booking by which it is repriced. Earlier releases made none."""
    tariff: str | None = None


@dataclass(frozen=True)
class Metering:
    """What each meter has counted so far, in the interval over which its power is averaged."""

    start: datetime
    end: datetime
    kwh: Mapping[str, float]


@dataclass(frozen=True)
class Booking:
    """The bill of the quarter of an hour from `time`. Recorded again as the quarter goes on."""

    plant: str
    time: datetime
    hours: float
    """How much of the quarter it covers."""
    unseen_hours: float
    """For how much of that some pump could not be seen."""
    tariffs: Mapping[str, TariffUse]
    gained_m3: Mapping[str, float] = field(default_factory=dict)
    """By tank: how much more water the plant gained than level control would have."""
    metering: Mapping[str, Metering] = field(default_factory=dict)
    """By tariff: the interval that was under way, which a restart takes up."""
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class Prices:
    """Market prices, as they arrived at `time`."""

    plant: str
    time: datetime
    tariff: str
    intervals: tuple[Interval, ...]


@dataclass(frozen=True)
class PriceDeletion:
    """An operator's order to forget the market prices in a span that had arrived by `time`."""

    plant: str
    time: datetime
    tariff: str
    start: datetime | None
    end: datetime | None
    actor: str
    id: str = field(default_factory=new_id)

    @property
    def span(self) -> tuple[datetime, datetime]:
        earliest, latest = datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)
        return self.start or earliest, self.end or latest


@dataclass(frozen=True)
class _ChargedPower:
    plant: str
    time: datetime
    meter: str
    charge: str
    billed_from: datetime
    power_kw: float

    @property
    def key(self) -> tuple[str, str, datetime]:
        return self.meter, self.charge, self.billed_from


@dataclass(frozen=True)
class Peak(_ChargedPower):
    """A meter's highest power so far under a demand charge, in the interval from `time`."""

    tariff: str | None = None


@dataclass(frozen=True)
class Budget(_ChargedPower):
    """The peak that the planner allows itself under a demand charge, as it was set at `time`."""


@dataclass(frozen=True)
class GaugeState:
    """What is known of a tank's gauge, so that a restart does not accept a dead gauge."""

    plant: str
    time: datetime
    signal: str
    reading_m3: float
    """Where its reading last came to rest."""
    least_m3: float
    most_m3: float
    """What the tank may hold, by the last valid level and the flows since."""
    has_moved: bool
    fault: str
    """Its latched fault. Empty if it has none."""


@dataclass(frozen=True)
class DayTotal:
    """The water that a pump has moved, or that has left a tank, in one local day so far."""

    plant: str
    time: datetime
    """The midnight at which the day begins."""
    kind: Literal["pump", "tank"]
    subject: str
    until: datetime
    """When it was last brought up to date."""
    hours: float = 0.0
    """How much of the day it covers."""
    volume_m3: float = 0.0
    stored_m3h: float = 0.0
    """For a tank: its volume, summed over those hours."""
    flow_m3h: float = 0.0
    """The flow at `until`."""


Record = (
    Measurement
    | Cycle
    | Command
    | Alarm
    | ModeChange
    | Switch
    | Audit
    | Override
    | Usage
    | Booking
    | Prices
    | PriceDeletion
    | Peak
    | Budget
    | GaugeState
    | DayTotal
)


class Recorder(Protocol):
    def add(self, *records: Record) -> None:
        """Take records in order, without making the caller wait for a database."""


@dataclass(frozen=True)
class Recorders:
    each: tuple[Recorder, ...]

    def add(self, *records: Record) -> None:
        for recorder in self.each:
            recorder.add(*records)
