"""Modes that may not be used for a while: a device is held, or a pressure would be too low."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
from service.planning.plan import Rung
from service.planning.problem import Problem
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
    for hold in problem.holds:
        if hold.device in station.devices and not station.allows(mode, hold.device, hold.on):
            allowed[problem.grid.periods_in(hold.start, hold.end)] = 0
    return allowed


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
    return problem.weights.outside_per_m3h * demand_m3h / 20 * problem.grid.hours
