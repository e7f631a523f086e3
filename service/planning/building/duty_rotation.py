"""Equal pumps take turns, so that they share their running hours."""

from math import isclose

from service.planning.problem.power import most_kw
from service.planning.problem.problem import Problem
from service.planning.problem.supply import feeders

OUT_OF_TURN = 0.3
"""As a part of a start's price."""
EQUAL_WITHIN = 0.1
"""Pumps that fill the same tank count as equal if their powers are this near."""


def out_of_turn(problem: Problem) -> dict[str, float]:
    """The price is on the start, so that no run is broken off to even out the hours."""
    start, week_h, prices = problem.weights.start, problem.state.week_h, {}
    barred = {h.device for h in problem.holds if not h.on and h.start <= problem.grid.start}
    barred |= {cap.pump for cap in problem.start_caps if not cap.starts}
    power_kw = {pump: most_kw(problem.plant, pump) for pump in problem.plant.pumps}
    for devices in feeders(problem.plant).values():
        ready = [pump for pump in devices if pump in power_kw and pump not in barred]
        for pump in ready:
            equal = [p for p in ready if isclose(power_kw[p], power_kw[pump], rel_tol=EQUAL_WITHIN)]
            if ahead := sum(week_h.get(other, 0.0) < week_h.get(pump, 0.0) for other in equal):
                prices[pump] = OUT_OF_TURN * start[pump] * ahead / (len(equal) - 1)
    return prices
