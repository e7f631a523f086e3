"""Chooses when a plan ends, and where its periods begin and end."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from zoneinfo import ZoneInfo

from service.planning.problem.grid import DAY, HOUR, MINUTE, Grid, anchored_grid, next_mark
from service.planning.problem.problem import Goal
from service.planning.rules.catalogue import RULES
from service.plant.plant import Plant
from service.tariffs.calendar import billing_spans, local_instant, window_spans
from service.tariffs.prices import price_intervals

MANY_STATIONS = 40
"""A plant with more stations than this gets coarser periods, as it needs less exact timing."""
NEAR_H = 12
FAR_PERIOD_MIN = 180
"""Unless the plant file sets their length, long periods grow to this after NEAR_H hours."""
WEEK = 7 * DAY
MOST_WEEKLY_CHANGES = 70
"""A week with more price changes than this gets even periods, rather than an edge at each."""


def controller_grid(plant: Plant, start: datetime, edges: Sequence[datetime]) -> Grid:
    """The periods of one cycle. No period straddles any of `edges`."""
    settings, end = plant.settings, _horizon_end(plant, start)
    instants = [*_price_changes(plant, start, end), *fixed_instants(plant, start, end), *edges]
    short_min = settings.short_periods_min or _default_short_min(plant)
    long_min = settings.long_period_min or 240
    if not settings.long_period_min and len(plant.stations) <= MANY_STATIONS:
        first = next_mark(start + sum(short_min) * MINUTE, HOUR)
        instants += [first + n * HOUR for n in range(NEAR_H)]
        long_min = FAR_PERIOD_MIN
    return anchored_grid(start, end, short_min, long_min, instants)


def weekly_grid(plant: Plant, start: datetime, edges: Sequence[datetime]) -> Grid:
    """The outlook's few long periods. They cover a week, which has each day of a tariff once."""
    end = max(next_mark(start + WEEK, HOUR), _horizon_end(plant, start))
    instants = [*fixed_instants(plant, start, end), *edges]
    instants += [target.time - 2 * HOUR for target in targets_between(plant, start, end)]
    changes = set(_price_changes(plant, start, end))
    if len(changes) > MOST_WEEKLY_CHANGES:
        return anchored_grid(start, end, (), 120, instants)
    return anchored_grid(start, end, (), 720, [*changes, *instants])


def targets_between(plant: Plant, start: datetime, end: datetime) -> list[Goal]:
    """The targets that fall after `start`, up to and including `end`."""
    return [
        Goal(name, instant, target.volume_m3, "target", at_most=target.at_most)
        for name, tank in plant.tanks.items()
        for target in tank.targets
        for instant in _daily(target.at, plant.timezone, start, end)
        if instant > start
    ]


def fixed_instants(plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
    """The target times, and the times at which a limit, a rule or a demand charge changes."""
    windows = [limit.window for tank in plant.tanks.values() for limit in tank.limits]
    for rule in RULES:
        yield from rule.instants(plant, start, end)
    yield from (target.time for target in targets_between(plant, start, end))
    for tariff in plant.tariffs.values():
        if tariff.demand_charges:
            windows += [charge.window for charge in tariff.demand_charges]
            yield from (first for first, _ in billing_spans(tariff, plant.timezone, start, end))
    for window in windows:
        for span in window_spans(window, plant.timezone, start, end):
            yield from span


def _default_short_min(plant: Plant) -> list[int]:
    cycle_min = plant.settings.cycle_min
    if len(plant.stations) > MANY_STATIONS:
        return [max(cycle_min, 10), 10]
    if cycle_min <= 20:
        return [2] * 5 + [5] * 4
    return [cycle_min // 6] * 6 + [5] * 2


def _horizon_end(plant: Plant, start: datetime) -> datetime:
    """The first target time after `horizon_h`, or the first midnight if there are no targets.

    If the end moved on with each cycle, the volume required there would never fall due.
    """
    earliest = start + plant.settings.horizon_h * HOUR
    times = {target.at for tank in plant.tanks.values() for target in tank.targets} or {time()}
    return min(next(_daily(at, plant.timezone, earliest, earliest + 2 * DAY)) for at in times)


def _daily(at: time, zone: ZoneInfo, start: datetime, end: datetime) -> Iterator[datetime]:
    day = start.astimezone(zone).date()
    while (instant := local_instant(day, at.hour * 60 + at.minute, zone)) <= end:
        if instant >= start:
            yield instant
        day += DAY


def _price_changes(plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
    for tariff in plant.tariffs.values():
        for interval in price_intervals(tariff, plant.timezone, start, end):
            yield interval.start
