"""A cap on a pump's starts a day, as a budget that must last until local midnight."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Breach, Plan
from service.planning.problem.grid import Array, Flags, Grid, Numbers
from service.planning.problem.problem import PlantState, Problem, SoftRule, StartCap
from service.planning.problem.storage import SimpleFill, simple_fills
from service.planning.rules.giving_way import priced_slack
from service.planning.rules.rule import Obstacle, OperatingRule, Tracker
from service.plant.plant import Plant, Pump
from service.tariffs.calendar import local_days

if TYPE_CHECKING:
    from service.planning.model.parametric import Model, Term

LAST_START_PRICE = 0.01
"""The price of using the day's last start, as a part of the price of a start beyond the cap.

That start is the reserve for an error in the forecast.
"""
RISKY_H = 12.0
"""With less of the day left than this, less can go wrong, and that price falls in proportion."""
SETTLING_DAYS = 7
"""`check` counts a tank's starts over this many days, so that its first level does not matter."""


class StartCaps(OperatingRule[tuple[str, ...]]):
    name = "a cap on starts"
    gives_way_as = SoftRule.STARTS
    spares_tanks = True
    fits_fractions = False

    def shape(self, problem: Problem) -> tuple[str, ...]:
        return tuple(cap.pump for cap in problem.start_caps)

    def add_rows(self, model: Model, shape: tuple[str, ...]) -> None:
        """Σ_{k in day} start[k] ≤ what is left of the day's starts"""
        for number, pump in enumerate(shape):
            in_day = model.parameters("in_day", _in_day, number)
            counted = [due * start for due, start in zip(in_day, model.starts[pump], strict=True)]
            left = model.parameter("starts_left", lambda p, n: p.start_caps[n].starts, number)
            (over,) = priced_slack(model, SoftRule.STARTS, "starts_over", pump, number, size=1)
            model.require("start_cap", (pump, number), sum(counted) - over <= left)
            if pump in model.runs:
                _budget_runs(model, pump, number, sum(counted[: model.shape.whole]), left)

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
        if any(pump.max_starts_per_day is not None for pump in plant.pumps.values()):
            yield from (midnight for midnight, _ in local_days(plant.timezone, start, end))

    def tracker(self, problem: Problem) -> Tracker:
        return _StartsMade(problem)

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        for number, cap in enumerate(problem.start_caps):
            running, day = np.ceil(np.round(plan.devices[cap.pump], 4)), _in_day(problem, number)
            starts = np.diff(running, prepend=problem.state.devices[cap.pump]).clip(0)
            if starts[day].sum() >= cap.starts:
                station = problem.plant.station_of(cap.pump)
                for mode in station.modes_with([(cap.pump, True)]):
                    yield Obstacle(station.name, mode.name, _reason(problem, cap), day)

    def reasons_to_rest(self, problem: Problem, plan: Plan, pump: str) -> Iterator[str]:
        # Any run that does not follow a period of unbroken running may need a start.
        shares = np.round([problem.state.devices[pump], *plan.devices[pump]], 4)
        may_start = (shares[1:] > 0) & (shares[:-1] < 1)
        for cap in problem.start_caps:
            if cap.pump == pump and may_start[cap.periods(problem.grid)].sum() >= cap.starts:
                yield _reason(problem, cap)

    def warnings(self, plant: Plant) -> Iterator[str]:
        for fill in simple_fills(plant):
            caps = [pump.max_starts_per_day for pump in fill.pumps]
            allowed = sum(filter(None, caps))
            if None not in caps and (needed := _fewest_starts_a_day(fill)) > allowed:
                yield (
                    f"{fill.tank.name} needs at least {needed:.1f} starts a day of "
                    f"{fill.pump_names}, and max_starts_per_day allows {allowed}. The cap will "
                    "give way."
                )


def start_caps(plant: Plant, state: PlantState, grid: Grid) -> Iterator[StartCap]:
    """One for each capped pump and each local day that the grid reaches."""
    for name, pump in plant.pumps.items():
        if pump.max_starts_per_day is not None:
            made = state.starts_today.get(name, 0)
            for start, end in local_days(plant.timezone, grid.start, grid.end):
                yield StartCap(name, start, end, max(pump.max_starts_per_day - made, 0))
                made = 0


def has_start_left(pump: Pump, made_today: int) -> bool:
    return pump.max_starts_per_day is None or made_today < pump.max_starts_per_day


def count_starts_over_cap(plant: Plant, starts: Iterable[tuple[str, datetime]]) -> int:
    """How many of these starts, each a pump and a time, pass their day's cap."""
    made = Counter((pump, time.astimezone(plant.timezone).date()) for pump, time in starts)
    caps = ((plant.pumps[pump].max_starts_per_day, count) for (pump, _), count in made.items())
    return sum(max(count - cap, 0) for cap, count in caps if cap is not None)


def foreseen_breaches(
    problem: Problem, overdrafts: Mapping[StartCap, int], breaches: Collection[Breach]
) -> Iterator[Breach]:
    """A plan's fractions may keep a cap that its whole runs will pass. This warns beforehand."""
    told = {breach.subject for breach in breaches if breach.rule is SoftRule.STARTS}
    zone, now = problem.plant.timezone, problem.grid.start
    for cap, starts in overdrafts.items():
        if cap.pump not in told:
            told.add(cap.pump)
            day = "today" if cap.start <= now else f"on {cap.start.astimezone(zone):%A}"
            message = (
                f"{cap.pump}'s cap on starts a day gives way {day} by {starts} "
                f"{'start' if starts == 1 else 'starts'}, if demand is as forecast."
            )
            yield Breach(SoftRule.STARTS, cap.pump, max(cap.start, now), message)


class _StartsMade(Tracker):
    """One counter for each cap: the starts made so far in its day."""

    def __init__(self, problem: Problem) -> None:
        caps, pumps = problem.start_caps, list(problem.plant.pumps)
        self.first = np.zeros(len(caps))
        self._left = np.array([cap.starts for cap in caps])
        self._pumps = [pumps.index(cap.pump) for cap in caps]
        self._is_own = np.eye(len(pumps), dtype=bool)[self._pumps]
        self._in_day = np.array([_in_day(problem, number) for number in range(len(caps))]).T

    def breaks(self, counters: Array, was_on: Flags, on: Flags, period: int) -> Flags:
        used_up = self._in_day[period] & (counters >= self._left)
        return on & ~was_on & (used_up @ self._is_own)

    def after(self, counters: Array, was_on: Flags, on: Flags, period: int, hours: float) -> Array:
        return (counters + (on & ~was_on)[..., self._pumps]) * self._in_day[period]

    def count_breaches(self, was_on: Flags, on: Flags) -> Array:
        made = ((on & ~was_on)[..., self._pumps] & self._in_day).sum(axis=1)
        return (made - self._left).clip(0).sum(axis=1)


def _budget_runs(model: Model, pump: str, number: int, commanded: Term, left: Term) -> None:
    """commanded starts + Σ_{j in day} runs[j] ≤ left + overdraft, and ≤ left − 1 + last

    The starts that later runs need rest on a forecast, so they may pass the cap at a price.
    """
    runs, at = model.runs[pump], (pump, number)
    due = model.parameters("stretch_in_day", _stretch_in_day, number, len(runs), size=len(runs))
    needed = commanded + sum(d * n for d, n in zip(due, runs, strict=True))
    overdraft = model.overdrafts[number] = model.variable("overdraft", *at)
    model.require("start_budget", at, needed - overdraft <= left)
    last = model.variable("last_start", *at)
    model.require("spare_start", at, needed - last <= left - 1)
    price = model.parameter("overdraft_price", _overdraft_price, pump)
    risk = model.parameter("risk", _risk, number)
    model.charge([price, LAST_START_PRICE * risk * price], [overdraft, last])


def _overdraft_price(problem: Problem, pump: str) -> float:
    return problem.weights.overdraft.get(pump, 0)


def _risk(problem: Problem, number: int) -> float:
    left_h = (problem.start_caps[number].end - problem.grid.start).total_seconds() / 3600
    return min(left_h / RISKY_H, 1.0)


def _in_day(problem: Problem, number: int) -> Flags:
    return np.isin(range(len(problem.grid)), problem.start_caps[number].periods(problem.grid))


def _stretch_in_day(problem: Problem, number: int, count: int) -> Numbers:
    cap, ends = problem.start_caps[number], problem.stretches
    return [j < len(ends) and cap.start < ends[j] <= cap.end for j in range(count)]


def _reason(problem: Problem, cap: StartCap) -> str:
    most = problem.plant.pumps[cap.pump].max_starts_per_day
    return f"{cap.pump} has a cap of {most} on its starts a day"


def _fewest_starts_a_day(fill: SimpleFill) -> float:
    """The starts needed if each run fills the tank from its minimum to its maximum."""
    stored_m3, running, starts = fill.tank.span_m3, False, 0
    for drawn_m3h in np.tile(fill.demand_m3h, SETTLING_DAYS).tolist():
        stored_m3 += (fill.flow_m3h * running - drawn_m3h) / 60
        starts += not running and stored_m3 <= 0
        running = stored_m3 < fill.tank.span_m3 if running else stored_m3 <= 0
    return starts / SETTLING_DAYS
