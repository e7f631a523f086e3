"""Lays each tank's limits, which may narrow at set times, over a grid."""

import numpy as np

from service.planning.problem.grid import SECOND, Grid
from service.planning.problem.problem import Limits
from service.plant.plant import Plant, Tank
from service.tariffs.calendar import window_spans


def hard_limits(plant: Plant, tank: Tank, grid: Grid) -> Limits:
    """A period that overlaps a timed limit keeps that limit at both ends, and so throughout."""
    low, high = np.full(len(grid), tank.min_m3), np.full(len(grid), tank.max_m3)
    for limit in tank.limits:
        # A window that opens as the plan ends still binds its last volume.
        for start, end in window_spans(limit.window, plant.timezone, grid.start, grid.end + SECOND):
            periods = grid.periods_in(start, end)
            ends = slice(max(periods.start - 1, 0), periods.stop)
            low[ends], high[ends] = low[ends].clip(limit.min_m3), high[ends].clip(max=limit.max_m3)
    return Limits(tuple(np.minimum(low, high).tolist()), tuple(high.tolist()))
