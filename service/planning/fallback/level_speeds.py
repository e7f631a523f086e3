"""The speeds at which level control runs a drive: those listed, and any that a rule needs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from service.planning.problem.problem import Problem
from service.planning.rules.fixed_states import held_speed
from service.plant.drives import with_speeds
from service.plant.plant import Station

STEPS = 4
"""Between two listed speeds whose flows differ by more than a rule's band, it has this many."""


def with_level_speeds(problem: Problem) -> Problem:
    driven = (station for station in problem.plant.stations.values() if station.drives)
    more = {station.name: with_speeds(station, _speeds(problem, station)) for station in driven}
    plant = replace(problem.plant, stations={**problem.plant.stations, **more})
    return replace(problem, plant=plant) if more else problem


def _speeds(problem: Problem, station: Station) -> list[float]:
    plant, (held, _) = problem.plant, held_speed(problem, station)
    percents = [held.percent] if held and held.percent else []
    for rule in plant.flows.values():
        for slower, faster in (pair for c in station.curves.values() for pair in pairwise(c)):
            low, high = rule.flow_m3h(slower), rule.flow_m3h(faster)
            flows = [m3h for m3h in (rule.min_m3h, rule.max_m3h) if low < m3h < high]
            if high - low > rule.max_m3h - rule.min_m3h:
                flows += np.linspace(low, high, STEPS + 1)[1:-1].tolist()
            ends = (slower.percent or 0.0, faster.percent or 0.0)
            percents += np.interp(flows, (low, high), ends).tolist()
    return percents
