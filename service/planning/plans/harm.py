"""Measures how far a plan takes the tanks outside their limits, so that plans can be compared."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service.planning.plans.plan import Miss, Plan
from service.planning.problem.problem import Problem
from service.plant.plant import Plant, Tank

SPILL = 1000
"""A spill must outweigh all the hours of shortage that the spilt water would seem to cure."""
OVERDRAWN = 30
"""Below its cut-off a source gives nothing, so no command may count on that water.

Later periods are left out, or a source that will run low tomorrow would give nothing today.
"""
LOWEST_DRAW = 0.005
"""As a part of a tank's capacity, for one whose minimum is about nothing."""


def cut_off_m3(tank: Tank) -> float:
    """The level at which drawing on a tank is stopped."""
    return max(tank.min_m3 / 2, LOWEST_DRAW * tank.capacity_m3)


def cut_offs_m3(plant: Plant) -> dict[str, float]:
    """By tank that a station draws on."""
    drawn = {tank for station in plant.stations.values() for tank in station.sources}
    return {name: cut_off_m3(tank) for name, tank in plant.tanks.items() if name in drawn}


def limit_misses(plan: Plan) -> list[Miss]:
    return [miss for miss in plan.misses if miss.limit in ("min", "max")]


def harm_m3h(problem: Problem, plan: Plan, later_spill: float = SPILL) -> float:
    return sum(harm_by_tank(problem, plan, later_spill).values())


def commanded_harm_m3h(problem: Problem, plan: Plan) -> float:
    """That of the whole periods alone, but for a spill that the next cycle would prevent."""
    is_soon = np.less(problem.grid.offsets_min[:-1], problem.plant.settings.cycle_min)
    harms = _harm_by_period(problem, plan, SPILL * is_soon).values()
    return float(sum(each[: plan.whole_periods].sum() for each in harms))


def harm_by_tank(problem: Problem, plan: Plan, later_spill: float = SPILL) -> dict[str, float]:
    """`later_spill` weighs a spill in the periods that give no commands."""
    spill = np.where(np.arange(len(problem.grid)) < plan.whole_periods, SPILL, later_spill)
    return {tank: float(each.sum()) for tank, each in _harm_by_period(problem, plan, spill).items()}


def _harm_by_period(
    problem: Problem, plan: Plan, spill: ArrayLike
) -> dict[str, NDArray[np.float64]]:
    """Cubic metres outside the limits times hours, weighed as the recovery rung weighs them."""
    harms, cut_offs = {}, cut_offs_m3(problem.plant)
    for name in {miss.tank: None for miss in limit_misses(plan)}:
        limits, volumes = problem.limits[name], np.array(plan.volumes_m3[name])
        at_brim = np.greater_equal(limits.max_m3, problem.plant.tanks[name].max_m3)
        over = (volumes - limits.max_m3).clip(0) * np.where(at_brim, spill, 1)
        under = (limits.min_m3 - volumes).clip(0)
        if name in cut_offs:
            overdrawn = (np.minimum(limits.min_m3, cut_offs[name]) - volumes).clip(0)
            under[: plan.whole_periods] += OVERDRAWN * overdrawn[: plan.whole_periods]
        harms[name] = (under + over) * problem.grid.hours
    return harms
