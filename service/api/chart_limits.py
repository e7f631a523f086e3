"""Each tank's limits and targets over a range of time, as a chart draws them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from service.control.records import Override
from service.planning.building.horizon import targets_between
from service.planning.building.overrides import Change, Kind
from service.planning.problem.grid import SECOND
from service.plant.plant import Plant, Tank
from service.tariffs.calendar import window_spans

DAILY_DAYS = 62  # A longer range leaves out what comes every day, which would only be a blur.


@dataclass(frozen=True)
class LimitPeriod:
    start: datetime
    end: datetime
    min_m3: float
    max_m3: float


@dataclass(frozen=True)
class DueTarget:
    time: datetime
    volume_m3: float
    at_most: bool


@dataclass(frozen=True)
class TankLimits:
    limits: list[LimitPeriod]
    """They cover the range, in order."""
    targets: list[DueTarget]


def tank_limits(
    plant: Plant, overrides: Sequence[Override], start: datetime, end: datetime
) -> dict[str, TankLimits]:
    """Of two overrides that overlap, the later wins."""
    changes = [
        replace(each.change, end=min(each.change.end, each.cancelled_at or each.change.end))
        for each in overrides
        # A target that was cancelled was never due.
        if not (each.cancelled_at and each.change.kind is Kind.TARGET)
    ]
    is_short = end - start <= timedelta(days=DAILY_DAYS)
    targets = _targets(plant, changes, start, end) if is_short else {}
    return {
        name: TankLimits(
            _limits(plant, tank if is_short else replace(tank, limits=()), changes, start, end),
            targets.get(name, []),
        )
        for name, tank in plant.tanks.items()
    }


def _limits(
    plant: Plant, tank: Tank, changes: Sequence[Change], start: datetime, end: datetime
) -> list[LimitPeriod]:
    own = [each for each in changes if (each.kind, each.subject) == (Kind.LIMIT, tank.name)]
    spans = [(each.start, each.end) for each in own]
    for timed in tank.limits:
        spans += window_spans(timed.window, plant.timezone, start, end)
    edges = {start, end, *(time for span in spans for time in span if start < time < end)}
    periods = []
    for first, last in pairwise(sorted(edges)):
        low, high = tank.limits_at(first, plant.timezone)
        for change in (each for each in own if each.start <= first < each.end):
            if change.min_m3 is not None:
                low, high = change.min_m3, max(high, change.min_m3)
            if change.max_m3 is not None:
                low, high = min(low, change.max_m3), change.max_m3
        periods.append(LimitPeriod(first, last, low, high))
    return periods


def _targets(
    plant: Plant, changes: Sequence[Change], start: datetime, end: datetime
) -> dict[str, list[DueTarget]]:
    """An override replaces the daily targets in its span. With none there, it is due at its end."""

    def daily(after: datetime, until: datetime) -> dict[tuple[str, bool, datetime], float]:
        goals = targets_between(plant, after - SECOND, until)
        return {(goal.tank, goal.at_most, goal.time): goal.volume_m3 for goal in goals}

    due = daily(start, end)
    for change in changes:
        if change.volume_m3 is not None and change.start <= end and start <= change.end:
            kind = (change.subject, change.subject in plant.wet_wells)
            replaced = [key for key in daily(change.start, change.end) if key[:2] == kind]
            due |= dict.fromkeys(replaced or [(*kind, change.end)], change.volume_m3)
    targets: dict[str, list[DueTarget]] = {}
    for (tank, at_most, time), volume_m3 in sorted(due.items(), key=lambda item: item[0][2]):
        if start <= time <= end:
            targets.setdefault(tank, []).append(DueTarget(time, volume_m3, at_most))
    return targets
