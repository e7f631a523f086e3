"""Fixed states: a pump or valve must stand one way for a while, through an outage or an order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Plan
from service.planning.problem.grid import Flags, Numbers
from service.planning.problem.problem import Problem, SoftRule
from service.planning.rules.giving_way import priced_slack
from service.planning.rules.rule import Obstacle, OperatingRule, Stage
from service.plant.drives import running_mode
from service.plant.plant import Mode, Station

if TYPE_CHECKING:
    from service.planning.model.parametric import Model


@dataclass(frozen=True)
class _Shape:
    stations: tuple[str, ...]
    soft_orders: tuple[tuple[int, str, bool | None], ...]
    """Each order that may give way: its place among the fixed states, its device and its state."""


class FixedStates(OperatingRule[_Shape]):
    name = "a pump or valve in a fixed state"
    gives_way_as = SoftRule.ORDER
    spares_tanks = True
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> _Shape | None:
        devices = {fixed.device for fixed in problem.fixed_states}
        if not devices:
            return None
        return _Shape(
            tuple(n for n, s in problem.plant.stations.items() if devices.intersection(s.devices)),
            tuple(
                (number, fixed.device, fixed.on)
                for number, fixed in enumerate(problem.fixed_states)
                if SoftRule.ORDER in problem.soft and not fixed.firm
            ),
        )

    def can_give_way(self, problem: Problem) -> bool:
        return any(not fixed.firm for fixed in problem.fixed_states)

    def add_rows(self, model: Model, shape: _Shape) -> None:
        """δ[m,k] ≤ allowed[m,k], which is 0 where mode m has a device the wrong way."""
        for station in (model.shape.stations[name] for name in shape.stations):
            for mode in station.modes:
                allowed = model.parameters("allowed", _allowed, station, mode)
                for k in model.periods:
                    time = model.time_in(station, [mode], k)
                    model.require("fixed_state", (station, mode, k), time <= allowed[k])
        for order in shape.soft_orders:
            _follow_order(model, *order)

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        for fixed in problem.fixed_states:
            station, why = (
                problem.plant.station_of(fixed.device),
                fixed.why or "it is out of service",
            )
            # A reason that does not name the device is about its whole station.
            reason = why if fixed.device in why else f"{fixed.device} is held, as {why}"
            periods = problem.grid.during(fixed.start, fixed.end)
            for mode in station.modes:
                if not station.allows(mode, fixed.device, fixed.on):
                    yield Obstacle(station.name, mode.name, reason, periods)


def held_speed(problem: Problem, station: Station) -> tuple[Mode | None, Flags]:
    """A station that runs in hand, or is left to its PLC, keeps the speed that it has.

    Returns its mode at that speed, if it is so held, and the periods in which it is.
    """
    state, grid = problem.state, problem.grid
    fixed = [f for f in problem.fixed_states if f.firm and f.device in station.devices]
    kept = [each for each in fixed if each.on == state.devices[each.device]]
    now = running_mode(station, state.devices, state.speeds_percent) if kept else None
    if now is None or now.percent is None or {each.device for each in kept} != set(station.devices):
        return None, np.zeros(len(grid), dtype=bool)
    return now, np.all([grid.during(each.start, each.end) for each in kept], axis=0)


def _allowed(problem: Problem, station: Station, mode: Mode) -> Numbers:
    allowed = np.ones(len(problem.grid))
    for number, fixed in enumerate(problem.fixed_states):
        if fixed.device in station.devices and (fixed.firm or SoftRule.ORDER not in problem.soft):
            if not station.allows(mode, fixed.device, fixed.on):
                allowed[_due(problem, number)] = 0
            elif not fixed.firm:
                allowed[_overruled(problem, number)] = 0
    return allowed


def _follow_order(model: Model, number: int, device: str, on: bool | None) -> None:
    """Σ_{m obeys} δ[m,k] + lost[k] ≥ 1 and lost[k] ≤ ended[k] ≤ lost[k+1], within the order's span

    `ended` is binary, so an order that has given way is lost for the rest of its span. Otherwise
    the pump would start again whenever its tank had room.
    """
    station = next(s for s in model.shape.stations.values() if device in s.devices)
    obeying = station.modes_with([(device, on)])
    due = model.parameters("order_due", _due, number)
    overruled = model.parameters("order_overruled", _overruled, number)
    lost = priced_slack(model, SoftRule.ORDER, "order_lost", number, size=len(due))
    ended = model.variables("order_ended", number)
    model.make_whole(ended, round_first=True)
    for k in model.periods:
        lost[k].setlb(overruled[k])
        ended[k].setub(due[k])
        model.require("order", (number, k), model.time_in(station, obeying, k) + lost[k] >= due[k])
        model.require("order_ends", (number, k), lost[k] <= ended[k])
        if k:
            model.require("order_stays_ended", (number, k), lost[k] >= ended[k - 1] + due[k] - 1)


def _due(problem: Problem, number: int) -> Flags:
    return problem.grid.during(problem.fixed_states[number].start, problem.fixed_states[number].end)


def _overruled(problem: Problem, number: int) -> Flags:
    """The periods in which an outage or a stop has an order's device the other way.

    The modes alone would not show this for a valve that they leave free.
    """
    order, against = problem.fixed_states[number], np.zeros(len(problem.grid), dtype=bool)
    for other, fixed in enumerate(problem.fixed_states):
        if fixed.firm and fixed.device == order.device and fixed.on != order.on:
            against |= _due(problem, other)
    return against & _due(problem, number)
