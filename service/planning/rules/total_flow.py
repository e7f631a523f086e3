"""Rules on the total flow of some pumps: a least, a greatest, and a price on changing it."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.power import stations_of
from service.planning.problem.problem import Problem, SoftRule
from service.planning.problem.total_flow import band_m3h
from service.planning.rules.giving_way import last_resort_slack, priced_slack
from service.planning.rules.least_flow_conflicts import least_flow_conflicts
from service.planning.rules.rule import ModeLimit, OperatingRule, Stage
from service.plant.drives import running_mode
from service.plant.plant import FlowRule, Plant

if TYPE_CHECKING:
    from service.planning.model.parametric import Model, Term

Rules = tuple[FlowRule, ...]


class LeastFlow(OperatingRule[Rules]):
    name = "a least flow"
    gives_way_as = SoftRule.MIN_FLOW
    spares_tanks = True
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> Rules:
        return tuple(rule for rule in problem.plant.flows.values() if rule.min_m3h)

    def add_rows(self, model: Model, shape: Rules) -> None:
        """total[k] ≥ the least flow that whole pumps can give within the rule

        Where its pumps are all in one station, each mode must give the flow alone.
        """
        for rule in shape:
            least = model.parameter("least_m3h", lambda p, r: _band(p, r)[0], rule)
            lacking = priced_slack(
                model, SoftRule.MIN_FLOW, "flow_lacking", rule, size=len(model.periods)
            )
            for k, total in enumerate(total_flow(model, rule)):
                model.require("least_flow", (rule, k), total + least * lacking[k] >= least)
            if len({model.shape.pumps[pump].station for pump in rule.pumps}) == 1:
                _keep_each_mode(model, "mode_gives_flow", rule, -1, lacking)

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        return [_limit(problem, rule, -1) for rule in self.shape(problem)]

    def warnings(self, plant: Plant) -> Iterator[str]:
        for rule in plant.flows.values():
            yield from least_flow_conflicts(plant, rule)


class GreatestFlow(OperatingRule[Rules]):
    name = "a greatest flow"
    gives_way_as = SoftRule.MAX_FLOW
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> Rules:
        return tuple(rule for rule in problem.plant.flows.values() if rule.max_m3h < inf)

    def add_rows(self, model: Model, shape: Rules) -> None:
        """total[k] ≤ the greatest flow that whole pumps can give within the rule

        No part of a period goes to a mode that passes the limit alone.
        """
        for number, rule in enumerate(shape):
            most = model.parameter("most_m3h", lambda p, r: _band(p, r)[1], rule)
            broken, slack = last_resort_slack(model, SoftRule.MAX_FLOW, number)
            room_m3h = _all_pumps_m3h(model, rule)
            for k, total in enumerate(total_flow(model, rule)):
                model.require("greatest_flow", (rule, k), total - room_m3h * slack[k] <= most)
            _keep_each_mode(model, "mode_within_flow", rule, 1, broken)

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        return [_limit(problem, rule, 1) for rule in self.shape(problem)]

    def warnings(self, plant: Plant) -> Iterator[str]:
        for name, rule in plant.flows.items():
            for pump in rule.pumps:
                modes = plant.station_of(pump).modes
                least_m3h = min(rule.flow_m3h(mode) for mode in modes if pump in mode.pumps)
                if least_m3h > rule.max_m3h:
                    yield (
                        f"{pump} gives at least {least_m3h:,g} m³/h, and so cannot run within the "
                        f"{rule.max_m3h:,g} m³/h of {name}."
                    )


class SteadyFlow(OperatingRule[dict[FlowRule, bool]]):
    name = "a price on changes of flow"
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> dict[FlowRule, bool]:
        """Each rule, and whether its changes are capped instead."""
        rules = problem.plant.flows.values()
        return {rule: rule.name in problem.most_change_m3h for rule in rules if rule.change_cost}

    def add_rows(self, model: Model, shape: dict[FlowRule, bool]) -> None:
        """flow_rise[k] − flow_fall[k] = total[k] − total[k−1], and both are priced."""
        for rule, is_capped in shape.items():
            totals = [model.parameter("was_m3h", _present_m3h, rule), *total_flow(model, rule)]
            rises, falls = model.variables("flow_rise", rule), model.variables("flow_fall", rule)
            for k in model.periods:
                change = totals[k + 1] - totals[k]
                model.require("flow_change", (rule, k), rises[k] - falls[k] == change)
            if is_capped:
                most = model.parameter("most_change", lambda p, r: p.most_change_m3h[r], rule.name)
                model.require("change_cap", (rule,), sum(rises) + sum(falls) <= most)
            else:
                model.charge([rule.change_cost], [sum(rises) + sum(falls)])


def total_flow(model: Model, rule: FlowRule) -> list[Term]:
    """The mean of the total flow of a rule's pumps in each period."""
    parts = [
        (flow_m3h, shares)
        for (station, mode), shares in model.shares.items()
        if (flow_m3h := rule.flow_m3h(model.shape.stations[station].mode(mode)))
    ]
    # A pump may be listed with no flow, and a row needs a variable.
    parts = parts or [(0.0, next(iter(model.shares.values())))]
    return [sum(flow_m3h * shares[k] for flow_m3h, shares in parts) for k in model.periods]


def _keep_each_mode(model: Model, name: str, rule: FlowRule, sign: int, broken: list[Term]) -> None:
    """Σ_{m at any speed} ±(Q[m] − limit) δ[m,k] ≤ 0, for each mode that could pass a limit."""
    limit_m3h = rule.max_m3h if sign > 0 else rule.min_m3h
    for station in dict.fromkeys(model.shape.pumps[pump].station for pump in rule.pumps):
        for combination, curve in (own := model.shape.stations[station]).curves.items():
            excess = [(sign * (rule.flow_m3h(mode) - limit_m3h), mode) for mode in curve]
            worst_m3h = max(m3h for m3h, _ in excess)
            for k in model.periods if worst_m3h > 0 else ():
                mixed = sum(m3h * model.time_in(own, [mode], k) for m3h, mode in excess)
                model.require(name, (rule, own, combination, k), mixed <= worst_m3h * broken[k])


def _all_pumps_m3h(model: Model, rule: FlowRule) -> float:
    return sum(max(map(rule.flow_m3h, each.modes)) for each in model.shape.stations.values())


def _band(problem: Problem, rule: FlowRule) -> tuple[float, float]:
    """Fractions could give any flow within the limits, and so count on water that never comes."""
    return band_m3h(problem.plant, rule) or (rule.min_m3h, rule.max_m3h)


def _limit(problem: Problem, rule: FlowRule, sign: int) -> ModeLimit:
    limit_m3h, word = (rule.max_m3h, "allows only") if sign > 0 else (rule.min_m3h, "needs")
    return ModeLimit.of(
        problem.plant,
        f"{rule.name} {word} {limit_m3h:,g} m³/h",
        lambda mode: sign * rule.flow_m3h(mode),
        np.full(len(problem.grid), sign * limit_m3h),
    )


def _present_m3h(problem: Problem, rule: FlowRule) -> float:
    state, stations = problem.state, stations_of(problem.plant, rule.pumps)
    modes = (running_mode(each, state.devices, state.speeds_percent) for each in stations)
    return sum(rule.flow_m3h(mode) for mode in modes if mode)
