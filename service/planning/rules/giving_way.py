"""What it costs for a soft rule to give way. The prices put the rules in order of rank.

From the cheapest: the bill, margins and targets; the end of a minimum run; a start over the cap; a
minimum rest; an order to run; a least flow; a tank's minimum; a run's first minutes; a spill;
blending, power caps, a greatest flow and licences.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.grid import Numbers
from service.planning.problem.problem import Problem, SoftRule
from service.planning.problem.supply import most_flow_m3h

if TYPE_CHECKING:
    from service.planning.model.parametric import Key, Model, Term

RULE_UNITS = {
    SoftRule.STARTS: 1.0,
    SoftRule.TIMER: 4.0,
    SoftRule.ORDER: 8.0,
    SoftRule.MIN_FLOW: 16.0,
}
"""The price of each start or period in which a rule is broken, as a multiple of `rule_unit`."""
SPAN_HOUR_UNITS = 1e5
"""In the same unit: the price of the smallest tank being a whole span outside, for an hour."""
LEAST_HOURS = 0.25
"""A short period outside a limit counts as this long, so that it still outweighs a rule."""


def priced_slack(
    model: Model, rule: SoftRule, name: str, *keys: Key, size: int, factor: float = 1.0
) -> list[Term]:
    """Variables for how far a rule gives way in `size` places, or zeros unless the rule is soft."""
    if rule not in model.shape.soft:
        return [0] * size
    slack = model.variables(name, *keys, size=size)
    model.charge([factor * model.parameter("rule_price", _price, rule.value)] * size, slack)
    model.slack += slack
    return slack


def last_resort_slack(model: Model, rule: SoftRule, number: int) -> tuple[list[Term], list[Term]]:
    """For each period: a binary for whether a rule is broken, and by how much, from 0 to 1.

    Both are priced. With a price on the amount alone, a slight excess would be a cheap way to fill
    a low tank.
    """
    size = len(model.periods)
    slack = priced_slack(model, rule, f"{rule}_slack", number, size=size)
    broken = priced_slack(model, rule, f"{rule}_broken", number, size=size)
    if rule in model.shape.soft:
        model.make_whole(broken, round_first=True)
        for k in model.periods:
            broken[k].setub(1.0)
            model.require(f"{rule}_gives_way", (number, k), slack[k] <= broken[k])
    return broken, slack


def outside_price(problem: Problem) -> Numbers:
    """For each period: the price of a cubic metre outside a tank's limits."""
    if not problem.soft:
        return np.multiply(problem.grid.hours, problem.weights.outside_per_m3h)
    least_span_m3 = min(tank.span_m3 for tank in problem.plant.tanks.values())
    per_m3h = SPAN_HOUR_UNITS * rule_unit(problem) / least_span_m3
    return np.maximum(problem.grid.hours, LEAST_HOURS) * per_m3h


def rule_unit(problem: Problem) -> float:
    """More money than breaking a rule once could gain on the bill, margins and targets together."""
    span_m3 = max(tank.span_m3 for tank in problem.plant.tanks.values())
    return problem.weights.outside_per_m3h * (span_m3 / 10 + most_flow_m3h(problem.plant))


def _price(problem: Problem, rule: str) -> float:
    if units := RULE_UNITS.get(SoftRule(rule)):
        return units * rule_unit(problem)
    # A last resort costs more than one period's water could save, were a tank low all the time.
    water_m3 = most_flow_m3h(problem.plant) * max(problem.grid.hours)
    return water_m3 * float(np.sum(outside_price(problem)))
