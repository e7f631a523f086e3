"""Blending: a limit on the mix of a tank's inflow.

A least ratio of some sources is treated as a greatest concentration of all other water.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from service.forecast.profile import clock_hours
from service.planning.plans.plan import Plan
from service.planning.problem.grid import Array, Grid, Series
from service.planning.problem.problem import Blend, Problem, SoftRule
from service.planning.rules.giving_way import last_resort_slack
from service.planning.rules.rule import ModeLimit, Obstacle, OperatingRule, Stage
from service.plant.plant import BlendRule, Mode, Plant
from service.plant.sources import inflow_sources
from service.tariffs.calendar import window_spans

if TYPE_CHECKING:
    from service.planning.model.parametric import Model


class Blending(OperatingRule[tuple[str, ...]]):
    name = "blending"
    gives_way_as = SoftRule.BLEND
    stage = Stage.AFTER_TANKS

    def shape(self, problem: Problem) -> tuple[str, ...]:
        return tuple(blend.tank for blend in problem.blends)

    def add_rows(self, model: Model, shape: tuple[str, ...]) -> None:
        for number, tank in enumerate(shape):
            _keep_blend(model, number, tank)

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
        for rule in (rule for tank in plant.tanks.values() for rule in tank.blending):
            for span in window_spans(rule.window, plant.timezone, start, end):
                yield from span

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        return [
            ModeLimit.of(
                problem.plant,
                f"the inflow of {blend.tank} must have {blend.rule}",
                partial(_mode_excess, blend),
                np.zeros(len(problem.grid)),
            )
            for blend in problem.blends
        ]

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        """A mode whose own water is over the limit can run only as far as others dilute it."""
        for limit in self.mode_limits(problem):
            for (station, mode), excess in limit.amounts.items():
                yield Obstacle(station, mode, limit.reason, excess > 0)


def blends_on(plant: Plant, grid: Grid) -> tuple[Blend, ...]:
    return tuple(
        Blend(name, rule.describe(), dict(_excesses(plant, name, rule, grid)))
        for name, tank in plant.tanks.items()
        for rule in tank.blending
    )


def _keep_blend(model: Model, number: int, tank: str) -> None:
    """Σ_m excess[m,k] δ[m,k] ≤ 0

    The modes of one station never run together, so if it alone feeds the tank each must comply.
    """
    excesses = {
        (name, mode.name): model.parameters("blend_excess", _excess, number, name, mode)
        for name, station in model.shape.stations.items()
        for mode in station.modes
        if mode.inflow_m3h.get(tank, 0) > 0
    }
    alone = len({station for station, _ in excesses}) == 1
    broken, slack = last_resort_slack(model, SoftRule.BLEND, number)
    worst = model.parameter("worst_excess", _worst_excess, number)
    for k in model.periods:
        parts = {key: excess[k] * model.shares[key][k] for key, excess in excesses.items()}
        if alone:
            for key, part in parts.items():
                model.require("mode_blend", (number, *key, k), part - worst * broken[k] <= 0)
        if not alone or SoftRule.BLEND in model.shape.soft:
            model.require("blend", (number, k), sum(parts.values()) - worst * slack[k] <= 0)


def _mode_excess(blend: Blend, mode: Mode) -> Array:
    """For each period: Σ flow × (concentration − limit), over the mode's sources."""
    none = np.zeros(len(next(iter(blend.excess.values()), ())))
    sources = inflow_sources(mode, blend.tank)
    return sum((flow * np.array(blend.excess[device]) for device, flow in sources.items()), none)


def _excess(problem: Problem, number: int, station: str, mode: Mode) -> Array:
    return _mode_excess(problem.blends[number], mode)


def _worst_excess(problem: Problem, number: int) -> float:
    if SoftRule.BLEND not in problem.soft:
        return 0.0
    blend = problem.blends[number]
    return sum(
        max(float(np.max(_mode_excess(blend, mode), initial=0.0)) for mode in station.modes)
        for station in problem.plant.stations.values()
    )


def _excesses(plant: Plant, tank: str, rule: BlendRule, grid: Grid) -> Iterator[tuple[str, Series]]:
    """By device that fills the tank: how far its water is above the limit in each period."""
    zone, active = plant.timezone, np.zeros(len(grid))
    for span in window_spans(rule.window, zone, grid.start, grid.end):
        active[grid.periods_in(*span)] = 1
    hours = [
        [edge.astimezone(zone).hour for edge in clock_hours(zone, *period)[:-1]]
        for period in pairwise(grid.edges)
    ]
    modes = (mode for station in plant.stations.values() for mode in station.modes)
    for device in dict.fromkeys(source for mode in modes for source in inflow_sources(mode, tank)):
        if rule.substance is None:
            levels = np.full(len(grid), float(device not in rule.sources))
        else:
            # A period that spans several hours takes the highest of their concentrations.
            hourly = plant.concentrations[device][rule.substance]
            levels = np.array([max(hourly[hour] for hour in each) for each in hours])
        yield device, tuple(((levels - rule.limit) * active).tolist())
