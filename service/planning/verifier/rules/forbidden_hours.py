"""Checks that no pump runs in a period that overlaps its forbidden hours.

A pump is excused while devices beyond our control, such as one in hand, leave no mode without it.
"""

from collections.abc import Iterator

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem
from service.planning.verifier.violation import TOLERANCE, Violation, overlapping
from service.tariffs.calendar import window_spans


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    zone, first, last = problem.plant.timezone, plan.edges[0], plan.edges[-1]
    for name, pump in problem.plant.pumps.items():
        spans = [span for each in pump.forbidden for span in window_spans(each, zone, first, last)]
        forbidden = {period for span in spans for period in overlapping(plan, *span)}
        for period in sorted(forbidden):
            if plan.devices[name][period] > TOLERANCE and _could_stand(problem, plan, name, period):
                fault = f"{name} runs in its forbidden hours in period {period}"
                yield Violation(None, name, plan.edges[period], fault)


def _could_stand(problem: Problem, plan: Plan, pump: str, period: int) -> bool:
    station = problem.plant.station_of(pump)
    modes = [mode for mode in station.modes if pump not in mode.pumps]
    for fixed in (each for each in problem.fixed_states if each.firm):
        if fixed.device in station.devices and period in overlapping(plan, fixed.start, fixed.end):
            modes = [mode for mode in modes if station.allows(mode, fixed.device, fixed.on)]
    return bool(modes)
