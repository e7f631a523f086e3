"""Adds up the water that each licence's pumps draw in each day and year."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from service.planning.plans.plan import Plan, Rung
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation, pumped_m3h

NOTABLE_PACE = 0.02
"""A day's share of a yearly licence may be passed by this part of it without a warning."""


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for each in problem.allowances:
        rule, is_pace = problem.plant.flows[each.flow], each.kind == "pace"
        if is_pace and each.end > plan.edges[-1] and each.start > plan.edges[0]:
            continue  # A part of a day says little about the whole.
        flows_m3h = pumped_m3h(problem, plan, rule.pumps)
        leeway_m3 = NOTABLE_PACE * rule.max_m3_per_year / 365 if is_pace else 0.0
        left_m3 = each.volume_m3 + leeway_m3 + 10 * TOLERANCE * (1 + max(flows_m3h))
        for flow_m3h, (start, end) in zip(flows_m3h, pairwise(plan.edges), strict=True):
            start, end = max(start, each.start), min(end, each.end)
            drawn_m3 = flow_m3h * max((end - start) / timedelta(hours=1), 0.0)
            if drawn_m3 > left_m3:
                yield Violation(
                    SoftRule.LICENCE,
                    rule.name,
                    start + timedelta(minutes=int(60 * left_m3 / flow_m3h)),
                    f"{rule.name} draws more in a {each.kind} than its licence allows",
                    f"{rule.name} draws faster than its yearly licence can last, and passes the "
                    "day's share"
                    if is_pace
                    else f"The {each.kind}'s allowance of {rule.name} gives way",
                    rungs=() if is_pace else tuple(Rung),
                )
                break
            left_m3 -= drawn_m3
