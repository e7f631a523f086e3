"""Licences: the most water that some pumps may draw in a local day or year.

A yearly licence also has a *pace*: an equal share, for each day, of what is left of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Plan
from service.planning.problem.grid import Array
from service.planning.problem.problem import Allowance, Problem, SoftRule
from service.planning.problem.supply import most_flow_m3h
from service.planning.problem.total_flow import mode_flows_m3h
from service.planning.rules.giving_way import priced_slack
from service.planning.rules.rule import ModeBudget, Obstacle, OperatingRule, Stage
from service.planning.rules.total_flow import total_flow
from service.plant.plant import FlowRule, Plant
from service.tariffs.calendar import local_days

if TYPE_CHECKING:
    from service.planning.model.parametric import Model

USED_UP = 0.99
"""A licence is blamed for a miss once a plan draws this part of what is left of it."""

Allowances = tuple[tuple[FlowRule, bool], ...]
"""Each allowance's rule, and whether it is a pace."""


class Licences(OperatingRule[Allowances]):
    name = "a licence"
    gives_way_as = SoftRule.LICENCE
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> Allowances:
        return tuple((problem.plant.flows[a.flow], a.kind == "pace") for a in problem.allowances)

    def add_rows(self, model: Model, shape: Allowances) -> None:
        """Σ_k (the hours of k in the allowance's span) × total[k] ≤ what is left of it"""
        for number, (rule, is_pace) in enumerate(shape):
            hours = model.parameters("licence_hours", _hours, number)
            left = model.parameter("licence_m3", lambda p, n: p.allowances[n].volume_m3, number)
            if is_pace:
                over = model.variable("over_pace", rule, number)
                price = model.parameter("pace_price", _pace_price, number)
                model.charge([price], [over])
            else:
                (slack,) = priced_slack(model, SoftRule.LICENCE, "over_licence", number, size=1)
                over = model.parameter("period_m3", _period_m3) * slack
            drawn = sum(h * total for h, total in zip(hours, total_flow(model, rule), strict=True))
            model.require("licence", (rule, number), drawn - over <= left)

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
        if any(rule.is_licensed for rule in plant.flows.values()):
            yield from (midnight for midnight, _ in local_days(plant.timezone, start, end))

    def mode_budgets(self, problem: Problem) -> list[ModeBudget]:
        plant, hours = problem.plant, problem.grid.hours
        return [
            ModeBudget(
                mode_flows_m3h(plant, plant.flows[each.flow]),
                _hours(problem, number) / hours,
                each.volume_m3,
                is_firm=each.kind != "pace",
            )
            for number, each in enumerate(problem.allowances)
            if each.kind != "pace" or each.price_per_m3
        ]

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        for number, each in enumerate(problem.allowances):
            rule, hours = problem.plant.flows[each.flow], _hours(problem, number)
            drawn_m3 = hours @ np.array(plan.totals_m3h[each.flow])
            if each.kind != "pace" and drawn_m3 >= USED_UP * each.volume_m3:
                for station, mode in mode_flows_m3h(problem.plant, rule):
                    yield Obstacle(station, mode, _reason(rule, each), hours > 0)


def _reason(rule: FlowRule, allowance: Allowance) -> str:
    most_m3 = rule.max_m3_per_day if allowance.kind == "day" else rule.max_m3_per_year
    return f"{rule.name} allows only {most_m3:,.0f} m³ a {allowance.kind}"


def _hours(problem: Problem, number: int) -> Array:
    return problem.grid.hours_in(problem.allowances[number].start, problem.allowances[number].end)


def _pace_price(problem: Problem, number: int) -> float:
    return problem.allowances[number].price_per_m3


def _period_m3(problem: Problem) -> float:
    """The water for which a last resort is priced: the most that one period can move."""
    return most_flow_m3h(problem.plant) * max(problem.grid.hours)
