"""Lays the plant file's rules that depend on the clock over a grid."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from service.planning.problem.grid import Grid
from service.planning.problem.problem import Limits, PlantState, StartCap
from service.plant.plant import Plant, Tank
from service.tariffs.calendar import local_instant, window_spans


def hard_limits(plant: Plant, tank: Tank, grid: Grid) -> Limits:
    """A period that reaches into a window keeps its limits at both ends, and so throughout."""
    low, high = np.full(len(grid), tank.min_m3), np.full(len(grid), tank.max_m3)
    for limit in tank.limits:
        # A window that opens as the plan ends still binds its last volume.
        for start, end in window_spans(
            limit.window, plant.timezone, grid.start, grid.end + timedelta(seconds=1)
        ):
            periods = grid.periods_in(start, end)
            ends = slice(max(periods.start - 1, 0), periods.stop)
            low[ends], high[ends] = low[ends].clip(limit.min_m3), high[ends].clip(max=limit.max_m3)
    return Limits(tuple(np.minimum(low, high).tolist()), tuple(high.tolist()))


def start_caps(plant: Plant, state: PlantState, grid: Grid) -> Iterator[StartCap]:
    for name, pump in plant.pumps.items():
        if pump.max_starts_per_day is not None:
            made = state.starts_today.get(name, 0)
            for start, end in _days(plant, grid.start, grid.end):
                yield StartCap(name, start, end, max(pump.max_starts_per_day - made, 0))
                made = 0


def rule_instants(plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
    """When a rule begins or ends."""
    for tank in plant.tanks.values():
        for window in (*(each.window for each in tank.limits), *(r.window for r in tank.blending)):
            yield from (
                time for span in window_spans(window, plant.timezone, start, end) for time in span
            )
    if any(pump.max_starts_per_day is not None for pump in plant.pumps.values()):
        yield from (midnight for midnight, _ in _days(plant, start, end))


def _days(plant: Plant, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
    day = start.astimezone(plant.timezone).date()
    while (midnight := local_instant(day, 0, plant.timezone)) < end:
        yield midnight, local_instant(day, 1440, plant.timezone)
        day += timedelta(days=1)
