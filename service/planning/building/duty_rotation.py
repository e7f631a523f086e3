"""Duty rotation: of equal pumps, the one with the fewest running hours starts next."""

from math import isclose

from service.planning.problem.power import most_kw
from service.planning.problem.problem import Problem
from service.planning.problem.supply import feeders

ROTATION_STARTS = 0.3
"""The extra price of starting the pump with the most hours, as a part of a start's price."""
EQUAL_WITHIN = 0.1
"""Pumps that fill the same tank count as equal if their powers differ by at most this part."""


def rotation_prices(problem: Problem) -> dict[str, float]:
    """By pump: an extra price on starting. A price on running would break off runs."""
    start, week_h, prices = problem.weights.start, problem.state.week_h, {}
    unavailable = {
        f.device for f in problem.fixed_states if not f.on and f.start <= problem.grid.start
    }
    unavailable |= {cap.pump for cap in problem.start_caps if not cap.starts}
    power_kw = {pump: most_kw(problem.plant, pump) for pump in problem.plant.pumps}
    for devices in feeders(problem.plant).values():
        ready = [pump for pump in devices if pump in power_kw and pump not in unavailable]
        for pump in ready:
            equal = [p for p in ready if isclose(power_kw[p], power_kw[pump], rel_tol=EQUAL_WITHIN)]
            if ahead := sum(week_h.get(other, 0.0) < week_h.get(pump, 0.0) for other in equal):
                prices[pump] = ROTATION_STARTS * start[pump] * ahead / (len(equal) - 1)
    return prices
