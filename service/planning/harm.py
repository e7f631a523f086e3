"""Measures how far a plan takes the tanks outside their limits, so that plans can be compared."""

import numpy as np

from service.planning.plan import Miss, Plan
from service.planning.problem import Problem

SPILL = 1000
"""A spill must outweigh all the hours of shortage that the spilt water would seem to cure."""


def limit_misses(plan: Plan) -> list[Miss]:
    return [miss for miss in plan.misses if miss.limit in ("min", "max")]


def harm_m3h(problem: Problem, plan: Plan) -> float:
    """Cubic metres outside the limits times hours, weighed as the recovery rung weighs them."""
    total = 0.0
    for name in {miss.tank: None for miss in limit_misses(plan)}:
        limits, volumes = problem.limits[name], np.array(plan.volumes_m3[name])
        at_brim = np.greater_equal(limits.max_m3, problem.plant.tanks[name].max_m3)
        over = (volumes - limits.max_m3).clip(0) * np.where(at_brim, SPILL, 1)
        total += float(np.dot((limits.min_m3 - volumes).clip(0) + over, problem.grid.hours))
    return total
