"""Checks the total flow of each flow rule's pumps against its least and its greatest."""

from collections.abc import Iterator
from math import inf

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation, pumped_m3h


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for name, rule in problem.plant.flows.items():
        leeway_m3h = 10 * TOLERANCE * (1 + (rule.max_m3h if rule.max_m3h < inf else rule.min_m3h))
        for period, flow_m3h in enumerate(pumped_m3h(problem, plan, rule.pumps)):
            if flow_m3h < rule.min_m3h - leeway_m3h:
                soft, word, limit_m3h = SoftRule.MIN_FLOW, "least", rule.min_m3h
            elif flow_m3h > rule.max_m3h + leeway_m3h:
                soft, word, limit_m3h = SoftRule.MAX_FLOW, "greatest", rule.max_m3h
            else:
                continue
            yield Violation(
                soft,
                name,
                plan.edges[period],
                f"{name} is {flow_m3h:g} m³/h in period {period}, beyond its {word} flow",
                f"The {word} flow of {name}, {limit_m3h:,g} m³/h, gives way",
            )
