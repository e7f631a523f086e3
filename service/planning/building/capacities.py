"""What a tank's pumps can move in each period, when some of them may not run."""

from collections.abc import Sequence

import numpy as np

from service.planning.problem.grid import Array, Grid
from service.planning.problem.problem import FixedState
from service.planning.problem.supply import stations_at
from service.planning.problem.total_flow import capacity_m3h
from service.planning.rules.forbidden_hours import forbidden_spans
from service.plant.plant import FlowRule, Plant


def supply_m3h(plant: Plant, tank: str, grid: Grid) -> Array:
    """The most that can be put into the tank, outside each pump's forbidden hours."""
    idle = _idle_pumps(plant, tank, grid, ())
    most = {pumps: capacity_m3h(plant, [tank], 1, without=pumps) for pumps in set(idle)}
    return np.array([most[pumps] for pumps in idle])


def relief_m3h(plant: Plant, tank: str, grid: Grid, fixed_states: Sequence[FixedState]) -> Array:
    """The most that can be taken out of the tank for a day or more, as in a storm."""

    def lasting_m3h(rule: FlowRule) -> float:
        return min(rule.max_m3h, rule.max_m3_per_day / 24)

    idle = _idle_pumps(plant, tank, grid, fixed_states)
    most = {pumps: capacity_m3h(plant, [tank], -1, lasting_m3h, pumps) for pumps in set(idle)}
    return np.array([most[pumps] for pumps in idle])


def _idle_pumps(
    plant: Plant, tank: str, grid: Grid, fixed_states: Sequence[FixedState]
) -> list[frozenset[str]]:
    """By period: the tank's pumps that are in their forbidden hours, or are held off."""
    idle = [frozenset[str]()] * len(grid)
    for pump in (pump for station in stations_at(plant, [tank]) for pump in station.pumps):
        spans = forbidden_spans(plant, pump, grid.start, grid.end)
        spans += ((f.start, f.end) for f in fixed_states if f.device == pump and not f.on)
        for period in (period for span in spans for period in grid.periods_in(*span)):
            idle[period] |= {pump}
    return idle
