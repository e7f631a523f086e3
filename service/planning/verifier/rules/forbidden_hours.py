"""Checks that no pump runs in a period that overlaps its forbidden hours, unless it is in hand."""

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
            if fixed.device == name and fixed.firm and fixed.on:
                forbidden -= set(overlapping(plan, fixed.start, fixed.end))
        for period in sorted(forbidden):
            if plan.devices[name][period] > TOLERANCE:
                fault = f"{name} runs in its forbidden hours in period {period}"
                yield Violation(None, name, plan.edges[period], fault)
