"""Divides a plan's relaxed periods into *stretches*, each with a whole number of pump starts.

Fractions alone could run a pump all day on one start, or top up a full tank on none.
"""

from datetime import datetime, timedelta

import numpy as np

from service.planning.problem.grid import DAY
from service.planning.problem.problem import Problem
from service.planning.problem.supply import all_modes

CAPPED_STRETCHES = 5
OTHER_STRETCHES = 2
"""The most stretches for a pump with a cap on starts, and for any other pump."""
MOST_PUMPING_MODES = 4
"""In a plant with more modes that run a pump, counting uncapped pumps' starts is too slow."""
SHORTEST_STRETCH = timedelta(hours=2)


def stretch_counts(problem: Problem) -> dict[str, int]:
    """By pump: its number of stretches. Any beyond the problem's last stretch are empty."""
    if not problem.stretches:
        return {}
    plant, capped = problem.plant, {cap.pump for cap in problem.start_caps}
    modes = sum(bool(mode.pumps) for mode in all_modes(plant))
    return {
        pump: CAPPED_STRETCHES if pump in capped else OTHER_STRETCHES
        for pump in plant.pumps
        if pump in capped or modes <= MOST_PUMPING_MODES
    }


def stretch_ends(problem: Problem) -> tuple[datetime, ...]:
    """Stretches end where runs tend to: at targets, at a cap's midnight and at price jumps."""
    grid = problem.grid
    first, last = grid.edges[grid.whole], grid.start + DAY
    fixed = {goal.time for goal in problem.goals} | {cap.end for cap in problem.start_caps}
    ends = sorted(time for time in fixed if first < time <= grid.end)
    ends = ends[: sum(time < last for time in ends) + 1]
    prices = np.reshape(list(problem.prices.values()), (-1, len(grid)))
    jumps = np.abs(np.diff(prices)).max(axis=0, initial=0)
    for period in np.argsort(-jumps, kind="stable").tolist():
        if len(ends) >= CAPPED_STRETCHES or jumps[period] < 1e-9:
            break
        time = grid.edges[period + 1]
        if first < time < last and all(abs(time - end) >= SHORTEST_STRETCH for end in ends):
            ends.append(time)
    today = sum(end <= problem.start_caps[0].end for end in ends) if problem.start_caps else 0
    *inner, final = sorted(ends)[: max(today, OTHER_STRETCHES)] or [grid.end]
    return (*inner[: CAPPED_STRETCHES - 1], final)
