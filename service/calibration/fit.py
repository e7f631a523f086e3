"""Fits every figure of a plant, and judges which differ from its file."""

from dataclasses import replace

import numpy as np

from service.calibration.balance import fit_inflows, is_empty, local_hours
from service.calibration.figures import LEAST_MINUTES, Figure, Verdict
from service.calibration.history import History
from service.calibration.meters import fit_duties
from service.calibration.shares import mode_shares
from service.calibration.speeds import Runs
from service.plant.plant import Plant
from service.plant.tag_map import DRIVE_SIGNALS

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
        *(f"{pump}.{kind}" for pump in plant.drives for kind in DRIVE_SIGNALS),
        *(f"{inflow}.inflow" for inflow in plant.inflows),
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
    runs = {
        name: [Runs.of(curve, shares[name]) for curve in station.curves.values()]
        for name, station in plant.stations.items()
    }
    hours = local_hours(plant, history)
    figures: list[Figure] = []
    for tank in plant.tanks.values():
        figures += fit_inflows(plant, tank, history, runs, hours)
    unfitted: dict[tuple[str, str], Verdict] = {}
    for name, own in runs.items():
        for each in own:
            figures += fit_duties(name, each, history)
            unfitted |= {(name, mode): verdict for mode, verdict in _unfitted(each).items()}
    figures = [replace(f, verdict=unfitted.get((f.station, f.mode), f.verdict)) for f in figures]
    order = {(station, mode.name): n for n, (station, mode) in enumerate(modes)}
    figures.sort(key=lambda figure: order[figure.station, figure.mode])
    tests = sum(figure.estimate is not None for figure in figures)
    return [_judged(figure, tests) for figure in figures]


def _unfitted(runs: Runs) -> dict[str, Verdict]:
    """A mode that never ran, or the listed speeds that a drive hardly ran at."""
    if len(runs.modes) == 1:
        never = np.isfinite(runs.shares).any() and not runs.has_run
        return {runs.modes[0].name: Verdict.UNUSED} if never else {}
    minutes = zip(runs.modes, runs.near.sum(axis=0), strict=True)
    return {mode.name: Verdict.NOT_COVERED for mode, count in minutes if count < LEAST_MINUTES}


def _judged(figure: Figure, tests: int) -> Figure:
    if figure.estimate is None:
        return figure
    difference, size = abs(figure.estimate.value - figure.in_file), abs(figure.in_file)
    if difference > max(figure.estimate.margin(1 - FALSE_ALARMS / tests), LEAST_DIFFERENCE * size):
        return replace(figure, verdict=Verdict.DIFFERS)
    if difference + figure.estimate.margin() <= WIDEST_AGREEMENT * size:
        return replace(figure, verdict=Verdict.AGREES)
    return figure
