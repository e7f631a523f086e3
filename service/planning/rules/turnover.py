"""Water age: a least daily *turnover*, which is the water that leaves a tank over its mean volume.

A plan raises it by keeping the tank lower, or by drawing more of a shared demand from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.grid import Array
from service.planning.problem.problem import Problem
from service.planning.problem.storage import daily_demand_m3h
from service.planning.problem.supply import demands_on, stations_at
from service.planning.rules.rule import OperatingRule, Stage
from service.plant.plant import Mode, Plant
from service.tariffs.calendar import local_days

if TYPE_CHECKING:
    from service.planning.model.parametric import Model


class LeastTurnover(OperatingRule[tuple[str, ...]]):
    name = "a least turnover"
    merges_periods = False
    stage = Stage.AFTER_TANKS

    def shape(self, problem: Problem) -> tuple[str, ...]:
        return tuple(each.tank for each in problem.turnovers)

    def add_rows(self, model: Model, shape: tuple[str, ...]) -> None:
        """Σ_k h[k] (outflow[k] − turnover × (V[k−1] + V[k]) / 2 / 24) + stale ≥ 0, over each day

        What is lacking is only priced, so that it yields to limits and targets.
        """
        for number, tank in enumerate(shape):
            hours = model.parameters("turnover_hours", _hours, number)
            flows = [(hours, split) for (_, t), split in model.splits.items() if t == tank]
            for (name, mode), shares in model.shares.items():
                station = model.shape.stations[name]
                if model.shape.tabled or station.mode(mode).inflow_m3h.get(tank, 0) < 0:
                    keys = (number, name, station.mode(mode))
                    flows.append((model.parameters("drawn_m3", _drawn_m3, *keys), shares))
            due = model.parameters("turnover_per_m3", _due_per_m3, number)
            left = sum(amounts[k] * terms[k] for amounts, terms in flows for k in model.periods)
            needed = sum(due[k] * model.volumes[tank][k] for k in model.periods)
            stale = model.variable("stale", tank, number)
            known = model.parameter("turned_over_m3", _known_m3, number)
            model.require("turnover", (tank, number), needed - left - stale <= known)
            model.charge([model.parameter("stale_price", _price, number)], [stale])

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
        if any(tank.min_turnover_percent for tank in plant.tanks.values()):
            yield from (midnight for midnight, _ in local_days(plant.timezone, start, end))

    def warnings(self, plant: Plant) -> Iterator[str]:
        for name, tank in {} if plant.epanet else plant.tanks.items():
            if not tank.min_turnover_percent:
                continue
            modes = (station.modes for station in stations_at(plant, [name]))
            most_m3h = sum(max(0, *(-m.inflow_m3h.get(name, 0) for m in each)) for each in modes)
            most_m3h += daily_demand_m3h(plant, demands_on(plant, [name])).mean()
            if 2400 * most_m3h < tank.min_turnover_percent * tank.min_m3:
                yield (
                    f"{name} cannot turn over {tank.min_turnover_percent:g}% a day. Even at its "
                    f"minimum it would turn over {2400 * most_m3h / tank.min_m3:.0f}%."
                )


def highest_mean_m3(problem: Problem, tank: str) -> float:
    """The mean volume above which the demand that a tank serves would not turn it over."""
    plant, percents = problem.plant, [t.percent for t in problem.turnovers if t.tank == tank]
    percent = max(percents, default=plant.tanks[tank].min_turnover_percent)
    if not percent:
        return inf
    served = demands_on(plant, plant.downstream([tank]))
    hours = np.array(problem.grid.hours)
    drawn_m3 = sum(hours @ problem.demand_m3h[n] / len(plant.demands[n].tanks) for n in served)
    return float(2400 * drawn_m3 / hours.sum() / percent) if served else inf


def _hours(problem: Problem, number: int) -> Array:
    return problem.grid.hours_in(problem.turnovers[number].start, problem.turnovers[number].end)


def _drawn_m3(problem: Problem, number: int, station: str, mode: Mode) -> Array:
    flows_m3h = problem.inflows_m3h(station, mode)[problem.turnovers[number].tank]
    return np.asarray(np.negative(flows_m3h).clip(0) * _hours(problem, number))


def _due_per_edge(problem: Problem, number: int) -> Array:
    """For each edge of a period: the outflow that a cubic metre stored there calls for."""
    hours = np.pad(_hours(problem, number), 1)
    return np.asarray((hours[:-1] + hours[1:]) / 2 * problem.turnovers[number].percent / 2400)


def _due_per_m3(problem: Problem, number: int) -> Array:
    return _due_per_edge(problem, number)[1:]


def _known_m3(problem: Problem, number: int) -> float:
    """The outflow that no plan can change, less what the water stored so far calls for."""
    day, hours = problem.turnovers[number], _hours(problem, number)
    own = demands_on(problem.plant, [day.tank], all)
    left_m3 = day.so_far.left_m3 + sum(hours @ problem.demand_m3h[name] for name in own)
    due_m3 = _due_per_edge(problem, number)[0] * problem.state.volumes_m3[day.tank]
    return float(left_m3 - due_m3 - day.so_far.stored_m3h * day.percent / 2400)


def _price(problem: Problem, number: int) -> float:
    return problem.turnovers[number].price_per_m3
