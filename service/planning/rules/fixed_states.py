"""Modes that may not be used for a while: a device is held, or a pressure would be too low."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState, Problem, SoftRule
from service.planning.rules.giving_way import outside_price, priced_slack, settle_first
from service.plant.plant import Mode, Station


def keep_holds(model: Model) -> None:
    """δ[m,k] ≤ allowed[m,k], which is 0 where mode m would break a hold."""
    for name in model.shape.held_stations:
        station = model.shape.stations[name]
        for mode in station.modes:
            allowed = model.parameters("allowed", len(model.periods), _allowed, station, mode)
            for k in model.periods:
                model.require(model.time_in(station, [mode], k) <= allowed[k])


def _allowed(problem: Problem, station: Station, mode: Mode) -> Numbers:
    allowed = np.ones(len(problem.grid))
    for index, hold in enumerate(problem.holds):
        if hold.device in station.devices and (hold.firm or SoftRule.ORDER not in problem.soft):
            if not station.allows(mode, hold.device, hold.on):
                allowed[problem.grid.periods_in(hold.start, hold.end)] = 0
            elif not hold.firm:
                allowed *= 1 - np.array(_overruled(problem, index))
    return allowed


def follow_orders(model: Model) -> None:
    """Σ_{m obeys} δ[m,k] + lost[k] ≥ 1 and lost[k] ≤ ended[k] ≤ lost[k+1], within an order's span

    `ended` is binary, so an order that has given way is lost for the rest of its span. Otherwise
    the pump would start again whenever its tank had room.
    """
    size = len(model.periods)
    for index, device, on in model.shape.soft_orders:
        station = next(s for s in model.shape.stations.values() if device in s.devices)
        obeying = station.modes_with([(device, on)])
        due = model.parameters("due", size, _due, index)
        overruled = model.parameters("overruled", size, _overruled, index)
        lost, ended = priced_slack(model, SoftRule.ORDER, size), model.variables("ended", size)
        settle_first(model, ended)
        for k in model.periods:
            lost[k].setlb(overruled[k])
            ended[k].setub(due[k])
            model.require(model.time_in(station, obeying, k) + lost[k] >= due[k])
            model.require(lost[k] <= ended[k])
            if k:
                model.require(lost[k] >= ended[k - 1] + due[k] - 1)


def _due(problem: Problem, index: int) -> Numbers:
    return _during(problem, problem.holds[index])


def _overruled(problem: Problem, index: int) -> Numbers:
    """Where a firm hold wants an order's device another way. No mode shows that of a free valve."""
    order, against = problem.holds[index], np.zeros(len(problem.grid))
    for hold in problem.holds:
        if hold.firm and hold.device == order.device and hold.on != order.on:
            against = np.maximum(against, _during(problem, hold))
    return against * _during(problem, order)


def _during(problem: Problem, hold: FixedState) -> Numbers:
    during = np.zeros(len(problem.grid))
    during[problem.grid.periods_in(hold.start, hold.end)] = 1
    return during


def keep_pressures(model: Model) -> None:
    """δ[m,k] = 0 where mode m would break a minimum pressure. In recovery, it is only dear."""
    for (station, mode), shares in model.shares.items() if model.shape.tabled else ():
        fits = model.parameters(
            "fits", len(shares), lambda p, s, m: p.tables[s][m].allowed, station, mode
        )
        if model.shape.rung is Rung.RECOVERY:
            price = model.parameters("low_price", len(shares), _low_pressure_price)
            model.charge((cost * (1 - fit) for cost, fit in zip(price, fits, strict=True)), shares)
        else:
            for share, fit in zip(shares, fits, strict=True):
                share.setub(fit)


def _low_pressure_price(problem: Problem) -> Numbers:
    """As much as three minutes' demand missing from a tank: an empty one is far worse."""
    demand_m3h = sum(map(np.array, problem.demand_m3h.values()), np.ones(len(problem.grid)))
    return np.multiply(outside_price(problem), demand_m3h / 20)
