"""Forbidden hours: the local times at which a pump may not run."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.grid import Flags
from service.planning.problem.problem import Problem
from service.planning.rules.rule import ModeLimit, OperatingRule, Stage
from service.plant.plant import Mode, Plant
from service.tariffs.calendar import window_spans

if TYPE_CHECKING:
    from service.planning.model.parametric import Model


class ForbiddenHours(OperatingRule[tuple[str, ...]]):
    name = "forbidden hours"
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> tuple[str, ...]:
        return tuple(name for name, pump in problem.plant.pumps.items() if pump.forbidden)

    def add_rows(self, model: Model, shape: tuple[str, ...]) -> None:
        """run[p,k] ≤ may_run[p,k], which is 0 in every period that overlaps a forbidden time."""
        for pump in shape:
            may_run = model.parameters("may_run", _may_run, pump)
            for k, running in enumerate(model.time_running(pump)):
                model.require("forbidden_hours", (pump, k), running <= may_run[k])

    def instants(self, plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
        for pump in plant.pumps:
            for span in forbidden_spans(plant, pump, start, end):
                yield from span

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        return [
            ModeLimit.of(
                problem.plant,
                reason(pump),
                partial(_runs, pump),
                np.where(_may_run(problem, pump), np.inf, 0.0),
            )
            for pump in self.shape(problem)
        ]


def forbidden_spans(
    plant: Plant, pump: str, start: datetime, end: datetime
) -> list[tuple[datetime, datetime]]:
    windows = plant.pumps[pump].forbidden
    return [span for window in windows for span in window_spans(window, plant.timezone, start, end)]


def reason(pump: str) -> str:
    return f"{pump} may not run in its forbidden hours"


def _runs(pump: str, mode: Mode) -> bool:
    return pump in mode.pumps


def _may_run(problem: Problem, pump: str) -> Flags:
    """Where a pump in hand or a stuck valve leaves no mode without it, we still need a plan."""
    grid, may_run = problem.grid, np.ones(len(problem.grid), dtype=bool)
    for span in forbidden_spans(problem.plant, pump, grid.start, grid.end):
        may_run &= ~grid.during(*span)
    station = problem.plant.station_of(pump)
    firm = [each for each in problem.fixed_states if each.firm and each.device in station.devices]
    for period in np.flatnonzero(~may_run) if firm else ():
        states = [(f.device, f.on) for f in firm if period in grid.periods_in(f.start, f.end)]
        may_run[period] = all(pump in mode.pumps for mode in station.modes_with(states))
    return may_run
