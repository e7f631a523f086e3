"""What it costs for a soft rule to give way. The prices put the rules in order of rank.

From the cheapest: the bill, margins and targets; the end of a minimum run; a start over the cap; a
minimum rest; an order to run; a tank's minimum; a run's first minutes; a spill; blending and power
caps.
"""

import numpy as np
import pyomo.core as pyo

from service.planning.model.parametric import Model, Numbers, Term
from service.planning.problem.problem import Problem, SoftRule
from service.planning.problem.supply import most_flow_m3h

RULE_UNITS = {SoftRule.STARTS: 1.0, SoftRule.TIMER: 4.0, SoftRule.ORDER: 8.0}
"""For each start, or for each period in which the rule is not kept."""
SPAN_HOUR_UNITS = 1e5
"""For the smallest tank's whole span outside its limits, for an hour."""
RUN_FACTOR = SPAN_HOUR_UNITS / 4 / RULE_UNITS[SoftRule.TIMER]
"""A run's first minutes are this much dearer than a rest: the whole span for a quarter hour.

Were both cheap, a short source would be pumped for two minutes whenever it had a little to give.
"""
LATE_RUN_FACTOR = 1e-3
"""The rest of a minimum run is cheap, so that it gives way to a source or a tank that waits."""
LEAST_HOURS = 0.25
"""A short period outside a limit counts as this long, so that it still outweighs a rule."""


def priced_slack(model: Model, rule: SoftRule, size: int, factor: Term = 1.0) -> list[Term]:
    """How far a rule gives way in each of `size` places. It is 0 unless the rule is soft."""
    if rule not in model.shape.soft:
        return [0] * size
    slack = model.variables(f"{rule}_slack", size)
    model.charge([factor * model.parameter(f"{rule}_price", _price, rule)] * size, slack)
    model.slack += slack
    return slack


def last_resort_slack(model: Model, rule: SoftRule) -> tuple[list[Term], list[Term]]:
    """By period: whether a rule is broken, and its slack, of which 1 lifts it. Both are priced.

    With a price on the amount alone, a slight excess would be a cheap way to fill a low tank.
    """
    slack = priced_slack(model, rule, len(model.periods))
    broken = priced_slack(model, rule, len(model.periods))
    if rule in model.shape.soft:
        settle_first(model, broken)
        for k in model.periods:
            model.require(slack[k] <= broken[k])
    return broken, slack


def settle_first(model: Model, flags: list[Term]) -> None:
    """Make binaries of `flags`, which the search then rounds before any mode."""
    for flag in flags:
        flag.domain = pyo.Integers
        flag.setub(1.0)
    model.settled_first += flags


def outside_price(problem: Problem) -> Numbers:
    """By period: a cubic metre outside a tank's limits."""
    if not problem.soft:
        return np.multiply(problem.grid.hours, problem.weights.outside_per_m3h)
    least_span_m3 = min(tank.span_m3 for tank in problem.plant.tanks.values())
    per_m3h = SPAN_HOUR_UNITS * rule_unit(problem) / least_span_m3
    return np.maximum(problem.grid.hours, LEAST_HOURS) * per_m3h


def rule_unit(problem: Problem) -> float:
    """More than one breach could gain on the bill, the margins and the targets together."""
    span_m3 = max(tank.span_m3 for tank in problem.plant.tanks.values())
    return problem.weights.outside_per_m3h * (span_m3 / 10 + most_flow_m3h(problem.plant))


def _price(problem: Problem, rule: SoftRule) -> float:
    if rule in RULE_UNITS:
        return RULE_UNITS[rule] * rule_unit(problem)
    # More than one period's water could save if a tank were low for the whole plan.
    water_m3 = most_flow_m3h(problem.plant) * max(problem.grid.hours)
    return water_m3 * float(np.sum(outside_price(problem)))
