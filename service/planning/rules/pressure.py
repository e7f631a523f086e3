"""Minimum pressures: a mode is not used in a period in which the hydraulic model finds one low."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Plan, Rung
from service.planning.problem.grid import Numbers
from service.planning.problem.problem import Problem
from service.planning.rules.giving_way import outside_price
from service.planning.rules.rule import Obstacle, OperatingRule, Stage

if TYPE_CHECKING:
    from service.planning.model.parametric import Model


class Pressure(OperatingRule[bool]):
    name = "a minimum pressure"
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> bool:
        return bool(problem.tables)

    def add_rows(self, model: Model, shape: bool) -> None:
        """δ[m,k] ≤ pressure_kept[m,k], as a bound. In recovery, a low pressure is only priced."""
        for (station, mode), shares in model.shares.items():
            kept = model.parameters("pressure_kept", _is_kept, station, mode)
            if model.shape.rung is Rung.RECOVERY:
                price = model.parameters("low_pressure_price", _low_pressure_price)
                model.charge((price[k] * (1 - kept[k]) for k in model.periods), shares)
            else:
                for k in model.periods:
                    shares[k].setub(kept[k])

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        for station, tables in problem.tables.items():
            for mode, table in tables.items():
                too_low = np.logical_not(table.allowed)
                yield Obstacle(station, mode, "a minimum pressure must be kept", too_low)


def _is_kept(problem: Problem, station: str, mode: str) -> Numbers:
    return problem.tables[station][mode].allowed


def _low_pressure_price(problem: Problem) -> Numbers:
    """A low pressure is priced as three minutes' demand missing from a tank. Empty is far worse."""
    demand_m3h = sum(map(np.array, problem.demand_m3h.values()), np.ones(len(problem.grid)))
    return np.multiply(outside_price(problem), demand_m3h / 20)
