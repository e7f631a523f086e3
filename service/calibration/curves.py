"""Turns a drive's fitted figures into a `speeds` list for the plant file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from service.calibration.figures import Figure, Quantity, Verdict
from service.plant.plant import Mode, Plant, Station
from service.plant.sources import inflow_sources

NOT_RISING = "the fit does not rise with speed"
NO_METER = "not measured"

_Fitted = tuple[float, str]
"""A figure as a multiple of the file's, and why it is left as it was. Empty if it is fitted."""


@dataclass(frozen=True)
class Point:
    percent: float
    flow_m3h: float
    power_kw: float
    kept: dict[Quantity, str]
    """Those of the two that are the file's own, each with the reason."""


def fitted_speeds(plant: Plant, figures: Sequence[Figure]) -> dict[str, list[Point]]:
    """By drive. For one in a station, the list is on the scale of its mode with fewest pumps."""
    return {pump: _points(plant.station_of(pump), pump, figures) for pump in plant.drives}


def _points(station: Station, pump: str, figures: Sequence[Figure]) -> list[Point]:
    curves = (curve for curve in station.curves.values() if pump in curve[0].pumps)
    curve = min(curves, key=lambda curve: len(curve[0].pumps))
    flows, powers = (
        _best_fit(station, pump, quantity, figures) or [(1.0, NO_METER)] * len(curve)
        for quantity in (Quantity.FLOW, Quantity.POWER)
    )
    duties = [mode.pumps[pump] for mode in curve]
    flows = _rising([duty.flow_m3h for duty in duties], flows)
    return [
        Point(
            mode.percent or 0.0,
            _scaled(duty.flow_m3h, flow),
            max(_scaled(duty.power_kw, power), 0.0),
            {q: why for q, (_, why) in ((Quantity.FLOW, flow), (Quantity.POWER, power)) if why},
        )
        for mode, duty, flow, power in zip(curve, duties, flows, powers, strict=True)
    ]


def _best_fit(
    station: Station, pump: str, quantity: Quantity, figures: Sequence[Figure]
) -> list[_Fitted]:
    """From one meter or tank in one combination, since an error in another's table would bend it.

    That is the one with most speeds fitted. A meter comes before a tank, and then fewest pumps.
    """
    found: dict[tuple[str, Quantity, str], list[Figure]] = defaultdict(list)
    for figure in (each for each in figures if each.station == station.name):
        mode = station.mode(figure.mode)
        is_own = (figure.quantity, figure.subject) == (quantity, pump)
        if is_own or (quantity is Quantity.FLOW and _carries(station, mode, pump, figure)):
            found[mode.combination, figure.quantity, figure.subject].append(figure)

    def merit(row: list[Figure]) -> tuple[int, ...]:
        count, pumps = sum(not _fitted(f)[1] for f in row), station.mode(row[0].mode).pumps
        return count, row[0].quantity is quantity, -len(pumps), sum(f.minutes for f in row)

    return [_fitted(figure) for figure in max(found.values(), key=merit, default=[])]


def _carries(station: Station, mode: Mode, pump: str, figure: Figure) -> bool:
    """Whether a tank's flow is this drive's, with no fixed-speed pump in it."""
    if figure.quantity is not Quantity.INFLOW:
        return False
    full = station.curves[mode.combination][-1]
    sources = inflow_sources(full, figure.subject, -1 if figure.in_file < 0 else 1)
    return pump in sources and sources.keys() <= set(station.drives)


def _fitted(figure: Figure) -> _Fitted:
    if figure.estimate is None or figure.verdict is Verdict.UNCERTAIN:
        return 1.0, str(figure.verdict)
    if not figure.in_file:
        return 1.0, "the file gives 0"
    return figure.estimate.value / figure.in_file, ""


def _rising(in_file: Sequence[float], fits: list[_Fitted]) -> list[_Fitted]:
    """A plant file's flows must rise from 0, so put its own back where the fitted ones do not."""
    flows = [0.0, *map(_scaled, in_file, fits)]
    falls = [n for n, (slower, faster) in enumerate(pairwise(flows)) if faster <= slower]
    faulty = {n for fall in falls for n in (fall - 1, fall) if n >= 0 and not fits[n][1]}
    kept = [(1.0, NOT_RISING) if n in faulty else fit for n, fit in enumerate(fits)]
    return _rising(in_file, kept) if faulty else fits


def _scaled(in_file: float, fit: _Fitted) -> float:
    factor, why_kept = fit
    return float(f"{in_file:.10g}" if why_kept else f"{in_file * factor:.4g}")
