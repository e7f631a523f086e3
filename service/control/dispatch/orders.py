"""What the dispatcher acts on in a tick: a verified plan, and the operators' orders in force."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from service.control.dispatch.interlocks import TankInterlocks
from service.control.sensing.availability import Outage
from service.control.sensing.observer import Observation
from service.planning.building.overrides import Change, Kind
from service.planning.plans.plan import Breach, Plan
from service.planning.problem.problem import Cap, FixedState
from service.plant.plant import Mode, Plant, Station


@dataclass(frozen=True)
class VerifiedPlan:
    """A plan, and the circumstances in which it was made."""

    cycle_id: str
    plan: Plan
    fixed_states: tuple[FixedState, ...]
    breaches: tuple[Breach, ...]
    waived: frozenset[str]
    """The pumps whose minimum run or rest gives way in the plan."""
    released: Mapping[str, object]
    """The stations that the plan leaves to their PLCs."""
    made_at: datetime
    made_s: float
    control_period: int
    overrides_version: int
    caps: tuple[Cap, ...] = ()

    def time_at(self, monotonic_s: float) -> datetime:
        """The plan keeps its own time, so that it can go on through a step of the clock."""
        return self.made_at + timedelta(seconds=monotonic_s - self.made_s)

    def period_at(self, monotonic_s: float) -> int | None:
        """None once its commands have run out."""
        period = self.plan.period_at(max(self.time_at(monotonic_s), self.made_at))
        return period if period is not None and period < self.plan.whole_periods else None

    def mode_at(self, station: Station, monotonic_s: float) -> Mode | None:
        period = self.period_at(monotonic_s)
        return None if period is None else station.mode(self.plan.mode_in(station.name, period))

    def percent_in(self, station: Station, period: int) -> float | None:
        """The speed of a station's drives in a whole period. None if none of them runs."""
        return max((self.plan.speeds_percent[p][period] for p in station.drives), default=0) or None


@dataclass(frozen=True)
class Lockouts:
    """Orders that need no plan to take effect. Each gives its reason, by device."""

    off: Mapping[str, str]
    """Pumps that must not run, and valves that must not open."""
    booked_out: Mapping[str, str]
    """Valves that must not move."""
    ordered: Collection[str] = ()
    """Those in `off` that an operator has stopped, and who needs no alarm to know it."""

    @classmethod
    def of(cls, plant: Plant, in_force: Iterable[Change], barred: Mapping[str, str]) -> Self:
        """`barred` are the pumps that an operating rule keeps off."""
        off, booked_out = {}, {}
        for change in in_force:
            if change.kind is Kind.OUTAGE and change.subject in plant.valves:
                booked_out[change.subject] = change.describe(plant)
            elif change.kind in (Kind.OUTAGE, Kind.FORCE) and not change.on:
                off[change.subject] = change.describe(plant)
        return cls({**barred, **off}, booked_out, frozenset(off))


@dataclass(frozen=True)
class Handback:
    """The orders in force when `auto` was left, and how long a PLC may still obey us."""

    lockouts: Lockouts
    until_s: float

    @classmethod
    def of(cls, plant: Plant, in_force: Iterable[Change], now_s: float) -> Self:
        watchdog_s = max((plc.watchdog_s for plc in plant.plcs.values()), default=0.0)
        return cls(Lockouts.of(plant, in_force, {}), now_s + watchdog_s)


@dataclass(frozen=True)
class Tick:
    seen: Observation
    outages: Mapping[str, Outage]
    lockouts: Lockouts
    interlocks: TankInterlocks
    obeying: Collection[str]
    """The PLCs that we may write to, and that will follow."""
    plan: VerifiedPlan | None
