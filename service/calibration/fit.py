"""Fits every figure of a plant, and judges which differ from its file."""

from dataclasses import replace

import numpy as np

from service.calibration.balance import fit_inflows, is_empty, local_hours
from service.calibration.figures import Figure, Verdict
from service.calibration.meters import fit_duties
from service.calibration.shares import History, mode_shares
from service.plant.plant import Plant

FALSE_ALARMS = 0.05
"""The chance that any figure of a correct plant file is said to differ, however many it has."""
LEAST_DIFFERENCE = 0.02
"""A figure must be off by this fraction to differ, since instruments are no more accurate."""
WIDEST_AGREEMENT = 0.10
"""A figure agrees only if its interval rules out a difference as large as this fraction."""


def signals_for(plant: Plant) -> list[str]:
    """The stored signals that a calibration reads."""
    return [
        *(f"{tank}.{kind}" for tank in plant.tanks for kind in ("volume", "outflow")),
        *(f"{pump}.{kind}" for pump in plant.pumps for kind in ("running", "flow", "power")),
        *(f"{valve}.open" for valve in plant.valves),
    ]


def fit_plant(plant: Plant, history: History) -> list[Figure]:
    """The figures, in the file's order of stations and modes."""
    empty = {name: is_empty(tank, history) for name, tank in plant.tanks.items()}
    shares = {name: mode_shares(station, history) for name, station in plant.stations.items()}
    modes = [(station.name, mode) for station in plant.stations.values() for mode in station.modes]
    # A mode that draws on an empty tank does not give its usual flow, so drop those minutes.
    for station, mode in modes:
        share = shares[station][mode.name]
        for source in (tank for tank, flow in mode.inflow_m3h.items() if flow < 0):
            share[empty[source] & (share > 0)] = np.nan
    hours = local_hours(plant, history)
    figures: list[Figure] = []
    for tank in plant.tanks.values():
        figures += fit_inflows(plant, tank, history, shares, hours)
    for name, each in plant.stations.items():
        figures += fit_duties(each, history, shares[name])
    order = {(station, mode.name): n for n, (station, mode) in enumerate(modes)}
    figures.sort(key=lambda figure: order[figure.station, figure.mode])
    tests = sum(figure.estimate is not None for figure in figures)
    return [_judged(figure, tests) for figure in figures]


def _judged(figure: Figure, tests: int) -> Figure:
    if figure.estimate is None:
        return figure
    difference, size = abs(figure.estimate.value - figure.in_file), abs(figure.in_file)
    if difference > max(figure.estimate.margin(1 - FALSE_ALARMS / tests), LEAST_DIFFERENCE * size):
        return replace(figure, verdict=Verdict.DIFFERS)
    if difference + figure.estimate.margin() <= WIDEST_AGREEMENT * size:
        return replace(figure, verdict=Verdict.AGREES)
    return figure
