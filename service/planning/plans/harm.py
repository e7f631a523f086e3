"""Measures a plan's *harm*: the cubic metres by which tanks are outside limits, times hours."""

import numpy as np

from service.planning.plans.plan import Miss, Plan
from service.planning.problem.grid import Array, Numbers
from service.planning.problem.problem import Problem
from service.plant.plant import Plant

SPILL = 1000
"""The weight of a spill. It must outweigh all the hours of shortage that overfilling avoids."""
OVERDRAWN = 30
"""The extra weight of water below a source's cut-off, where its pumps get no water.

It applies to whole periods only, or a source that will run low tomorrow would give nothing today.
"""
LOWEST_DRAW = 0.005
"""The lowest cut-off, as a part of a tank's capacity. It serves where the minimum is about 0."""


def cut_off_m3(plant: Plant, name: str) -> float:
    """The volume at which the pumps that draw on a tank are stopped.

    A wet well holds no reserve for anyone, so its minimum is where its pumps would run dry.
    """
    tank = plant.tanks[name]
    if name in plant.wet_wells and tank.min_m3:
        return tank.min_m3
    return max(tank.min_m3 / 2, LOWEST_DRAW * tank.capacity_m3)


def cut_offs_m3(plant: Plant) -> dict[str, float]:
    """The cut-off of each tank that a station draws on."""
    drawn = {tank for station in plant.stations.values() for tank in station.sources}
    return {name: cut_off_m3(plant, name) for name in plant.tanks if name in drawn}


def limit_misses(plan: Plan) -> list[Miss]:
    return [miss for miss in plan.misses if miss.limit in ("min", "max")]


def harm_m3h(problem: Problem, plan: Plan, later_spill: float = SPILL) -> float:
    return sum(harm_by_tank(problem, plan, later_spill).values())


def commanded_harm_m3h(problem: Problem, plan: Plan) -> float:
    """The harm in the whole periods. Spills after the next cycle, which can stop them, are free."""
    is_soon = np.less(problem.grid.offsets_min[:-1], problem.plant.settings.cycle_min)
    harms = _harm_by_period(problem, plan, SPILL * is_soon).values()
    return float(sum(each[: plan.whole_periods].sum() for each in harms))


def harm_by_tank(problem: Problem, plan: Plan, later_spill: float = SPILL) -> dict[str, float]:
    """`later_spill` is the weight of a spill in the relaxed periods."""
    spill = np.where(np.arange(len(problem.grid)) < plan.whole_periods, SPILL, later_spill)
    return {tank: float(each.sum()) for tank, each in _harm_by_period(problem, plan, spill).items()}


def _harm_by_period(problem: Problem, plan: Plan, spill: Numbers) -> dict[str, Array]:
    """By tank: the harm in each period, weighted as in the model of the recovery rung."""
    harms, cut_offs = {}, cut_offs_m3(problem.plant)
    for name in dict.fromkeys(miss.tank for miss in limit_misses(plan)):
        limits, volumes = problem.limits[name], np.array(plan.volumes_m3[name])
        can_spill = np.greater_equal(limits.max_m3, problem.plant.tanks[name].max_m3)
        over = (volumes - limits.max_m3).clip(0) * np.where(can_spill, spill, 1)
        under = (limits.min_m3 - volumes).clip(0)
        if name in cut_offs:
            overdrawn = (np.minimum(limits.min_m3, cut_offs[name]) - volumes).clip(0)
            under[: plan.whole_periods] += OVERDRAWN * overdrawn[: plan.whole_periods]
        harms[name] = (under + over) * problem.grid.hours
    return harms
