"""Pumps that never run together, such as two that share a borehole or a small transformer."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.grid import Array
from service.planning.problem.power import stations_of
from service.planning.problem.problem import Problem
from service.planning.rules.rule import ModeLimit, OperatingRule
from service.plant.plant import Mode, Plant

if TYPE_CHECKING:
    from service.planning.model.parametric import Model

Groups = tuple[tuple[str, ...], ...]


class NeverTogether(OperatingRule[Groups]):
    name = "never_together"

    def shape(self, problem: Problem) -> Groups:
        return problem.plant.rules.never_together

    def add_rows(self, model: Model, shape: Groups) -> None:
        """Σ_p run[p,k] ≤ most[k], and no part of a period goes to a mode that runs more."""
        for group, pumps in enumerate(shape):
            most = model.parameters("most_running", _most_running, group)
            running = [model.time_running(pump) for pump in pumps]
            for k in model.periods:
                total = sum(times[k] for times in running)
                model.require("never_together", (group, k), total <= most[k])
            for (station, name), shares in model.shares.items():
                count = _count(pumps, model.shape.stations[station].mode(name))
                if count > 1:
                    keys = (group, station, name)
                    fits = model.parameters("fits_group", partial(_fits, count), *keys)
                    for k in model.periods:
                        model.require("never_in_one_mode", (*keys, k), shares[k] <= fits[k])

    def competing_pumps(self, shape: Groups) -> Groups:
        return shape

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        return [
            ModeLimit.of(
                problem.plant,
                f"{' and '.join(pumps)} never run together",
                partial(_count, pumps),
                _most_running(problem, group),
            )
            for group, pumps in enumerate(self.shape(problem))
        ]

    def may_start(self, plant: Plant, pump: str, running: Collection[str]) -> bool:
        """In a changeover, the start waits until the other pump's feedback shows it stopped."""
        groups = (pumps for pumps in plant.rules.never_together if pump in pumps)
        return not any(other != pump and other in running for pumps in groups for other in pumps)

    def warnings(self, plant: Plant) -> Iterator[str]:
        for pumps in plant.rules.never_together:
            modes = [mode for station in stations_of(plant, pumps) for mode in station.modes]
            for pump in pumps:
                if not any(pump in mode.pumps and _count(pumps, mode) == 1 for mode in modes):
                    yield f"{pump} cannot run: never_together forbids every mode that runs it."


def _count(pumps: Collection[str], mode: Mode) -> int:
    return sum(pump in pumps for pump in mode.pumps)


def _most_running(problem: Problem, group: int) -> Array:
    """One pump, or as many as run beyond our control. Two in hand must not leave us no plan."""
    pumps, beyond_control = problem.plant.rules.never_together[group], np.zeros(len(problem.grid))
    for pump in pumps:
        fixed_on = (f for f in problem.fixed_states if f.device == pump and f.on and f.firm)
        beyond_control += np.any([problem.grid.during(f.start, f.end) for f in fixed_on], axis=0)
    return beyond_control.clip(1)


def _fits(count: int, problem: Problem, group: int, station: str, mode: str) -> Array:
    return np.where(count <= _most_running(problem, group), 1.0, 0.0)
