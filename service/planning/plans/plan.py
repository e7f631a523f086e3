"""A plan: what each station does in each period, and what that leads to."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal

from service.planning.problem.grid import Series
from service.planning.problem.problem import SoftRule
from service.tariffs.bill import Charge


class Rung(StrEnum):
    """A step of the fallback ladder, best first. Each asks less of a plan than the one above."""

    TARGET = "target"
    PENALTY = "penalty"
    RECOVERY = "recovery"
    PREVIOUS = "previous"
    LEVELS = "levels"
    RELEASED = "released"


@dataclass(frozen=True)
class Breach:
    """An operating rule that gives way in a plan."""

    rule: SoftRule
    subject: str
    """The pump, valve, tank or flow rule that it is about. For a power cap, its first pump."""
    time: datetime
    """When it first gives way."""
    message: str
    """A whole sentence for an operator."""


@dataclass(frozen=True)
class Miss:
    """A limit or target that a plan does not keep."""

    tank: str
    limit: Literal["min", "max", "target", "end"]
    limit_m3: float
    amount_m3: float
    """The most that it is missed by."""
    time: datetime
    """When it is first missed."""
    until: datetime
    """When it is last missed."""
    cause: str = ""
    """Why it is missed, as a clause: "P1 has tripped". Empty if the cause is not known."""
    at_most: bool = False
    """Whether it is a target or an end volume that the tank stays above."""

    @property
    def sign(self) -> int:
        """1 if the tank needs more water, and -1 if it needs less."""
        return -1 if self.at_most or self.limit == "max" else 1


@dataclass(frozen=True)
class Plan:
    edges: tuple[datetime, ...]
    """The periods' bounds in UTC: one more than there are periods."""
    whole_periods: int
    """In this many periods from the start, each station holds one whole mode."""
    shares: Mapping[str, Mapping[str, Series]]
    """By station and mode: the part of each period spent in that mode."""
    devices: Mapping[str, Series]
    """By pump and valve: 1 for on or open, or the part of a relaxed period."""
    start_m3: Mapping[str, float]
    volumes_m3: Mapping[str, Series]
    """By tank: the volume at the end of each period."""
    demand_m3h: Mapping[str, Series]
    prices: Mapping[str, Series]
    """By tariff: the mean price per kWh of each period."""
    cost: float
    """The bill in money, with no penalty terms."""
    energy_kwh: float
    misses: tuple[Miss, ...] = ()
    splits_m3h: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)
    """By shared demand and tank: the flow that the tank supplies."""
    forecast_m3h: Mapping[str, Series] = field(default_factory=dict)
    """The expected demand. `demand_m3h` may be higher, to allow for forecast error."""
    estimated: Mapping[str, tuple[bool, ...]] = field(default_factory=dict)
    """By market tariff: the periods whose price is not yet known."""
    charges: tuple[Charge, ...] = ()
    """The lines of the bill, summed over meters."""
    speeds_percent: Mapping[str, Series] = field(default_factory=dict)
    """By drive: the speed that gives its mean flow while it runs, or 0 if it does not run."""
    inflow_m3h: Mapping[str, Series] = field(default_factory=dict)
    """By inflow: its forecast."""
    totals_m3h: Mapping[str, Series] = field(default_factory=dict)
    """By flow rule: the mean of its pumps' total flow."""
    turnover_percent: Mapping[str, float | None] = field(default_factory=dict)
    """By tank: the water that leaves it in a day of this plan, over its mean volume."""

    def period_at(self, time: datetime) -> int | None:
        period = bisect_right(self.edges, time) - 1
        return period if 0 <= period < len(self.edges) - 1 else None

    def shown_m3(self, tank: str) -> Series:
        """The volumes for display, never below 0. `volumes_m3` counts unmet demand as negative."""
        return tuple(max(m3, 0.0) for m3 in self.volumes_m3[tank])

    def mode_in(self, station: str, period: int) -> str:
        """The mode that takes most of a period."""
        shares = self.shares[station]
        return max(shares, key=lambda mode: shares[mode][period])
