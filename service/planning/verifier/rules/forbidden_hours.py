"""Checks that no pump runs in a period that overlaps its forbidden hours.

A pump in hand is excused, and so is one that runs in every mode with a pump in hand.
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
        for fixed in problem.fixed_states if forbidden else ():
            modes = [m for m in problem.plant.station_of(name).modes if fixed.device in m.pumps]
            if fixed.firm and fixed.on and modes and all(name in m.pumps for m in modes):
                forbidden -= set(overlapping(plan, fixed.start, fixed.end))
        for period in sorted(forbidden):
            if plan.devices[name][period] > TOLERANCE:
                fault = f"{name} runs in its forbidden hours in period {period}"
                yield Violation(None, name, plan.edges[period], fault)
