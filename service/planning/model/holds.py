"""Devices that must stay as they are for a while: by a fault, by hand or by an operator's order."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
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
