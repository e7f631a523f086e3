"""Fits what each mode adds to a tank, from the tank's level.

gain + outflow = Σ inflow[mode] · share[mode] + unasked inflow - unmetered demand
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from service.calibration.figures import LEAST_MINUTES, Figure, Quantity, Verdict
from service.calibration.history import Floats, History
from service.calibration.regression import covariance, regress
from service.calibration.speeds import Runs
from service.plant.plant import Plant, Tank

WINDOW_MIN = 15
"""Levels are averaged over blocks this long. A window runs from one block to the next."""
END_ZONE = 0.005
"""Within this fraction of its capacity from full or empty, a tank may be spilling or dry."""
LEAST_NOISE = 0.01
"""The least noise assumed, as a fraction of the largest inflow: switches are timed coarsely."""
LEAST_DISTINCT = 0.25
"""In windows: how much a mode must run apart from the other terms, to be fitted separately."""


def local_hours(plant: Plant, history: History) -> Floats:
    """The local time of day, in hours, at the middle of each minute."""
    times = (history.start + timedelta(minutes=n) for n in range(history.minutes))
    local = (time.astimezone(plant.timezone) for time in times)
    return np.array([time.hour + (time.minute + 0.5) / 60 for time in local])


def is_empty(tank: Tank, history: History) -> NDArray[np.bool_]:
    return _smoothed(history.bridged(f"{tank.name}.volume")) <= END_ZONE * tank.capacity_m3


def fit_inflows(
    plant: Plant, tank: Tank, history: History, runs: Mapping[str, Sequence[Runs]], hours: Floats
) -> list[Figure]:
    """A figure for each mode that fills or drains the tank. `runs` is by station."""
    own = [
        (station, each, [mode.inflow_m3h[tank.name] for mode in each.modes])
        for station in runs
        for each in runs[station]
        if each.modes[0].inflow_m3h.get(tank.name)
    ]
    if not own:
        return []
    volume = history.bridged(f"{tank.name}.volume")
    outflow, unmetered = _outflow(plant, tank, history, volume)
    good = ~np.isnan(volume + outflow + sum(each.shares.sum(axis=1) for _, each, _ in own))
    good &= ~is_empty(tank, history) & (_smoothed(volume) < (1 - END_ZONE) * tank.capacity_m3)
    whole = _blocks(good.astype(np.float64)) == 1
    usable = whole[1:] & whole[:-1]
    running = np.column_stack([each.columns(flows, good) for _, each, flows in own])
    design = _windows(running)
    figures = [
        Figure(station, mode.name, Quantity.INFLOW, tank.name, flow, minutes, Verdict.TOO_LITTLE)
        for station, each, flows in own
        for mode, flow, minutes in zip(each.modes, flows, _minutes(each, usable), strict=True)
    ]
    if not (used := np.flatnonzero(np.abs(design[usable]).sum(axis=0) > 1e-9)).size:
        return figures

    in_file = np.array([figure.in_file for figure in figures])
    gain_m3h = np.diff(_blocks(volume)) * 60 / WINDOW_MIN + _windows(outflow)
    if unmetered:
        others = _windows(daily_shapes(hours))
    else:
        others = _steady_loss(design[usable][:, used], len(design))
    # A level lags the pumps' feedback. Without a term for that, short runs would look weak.
    lag = np.diff(_blocks(running @ in_file - outflow)) / np.abs(in_file).max()
    starts = [_starts(each) for _, each, _ in own if len(each.modes) > 1 and each.has_run]
    design = np.column_stack([design[:, used], others, lag, *starts])
    fits = _fit([figures[n] for n in used], design, gain_m3h, usable, unmetered)
    for n, figure in zip(used.tolist(), fits, strict=True):
        figures[n] = figure
    return figures


def _minutes(runs: Runs, usable: NDArray[np.bool_]) -> Iterator[int]:
    """Each mode's time in the usable windows. A listed speed has only the steady time near it."""
    shares = runs.shares if len(runs.modes) == 1 else runs.near.astype(np.float64)
    return map(round, (_windows(shares)[usable].sum(axis=0) * WINDOW_MIN).tolist())


def _starts(runs: Runs) -> Floats:
    """A column for the water that a drive fails to lift while it comes up to speed."""
    return _windows(np.diff(runs.shares.sum(axis=1), prepend=np.nan).clip(0))


def _fit(
    figures: list[Figure],
    design: Floats,
    gain_m3h: Floats,
    usable: NDArray[np.bool_],
    unmetered: Sequence[str],
) -> list[Figure]:
    """Estimate each figure, in the order of the design's first columns, or say why not."""
    least_noise = LEAST_NOISE * max(abs(figure.in_file) for figure in figures)
    estimates = regress(design, gain_m3h, usable, least_noise)
    if estimates is None:
        return figures
    spread, fits = covariance(design[usable]), []
    for n, figure in enumerate(figures):
        if figure.minutes < LEAST_MINUTES:
            fits.append(figure)
        elif spread[n, n] * LEAST_DISTINCT > 1:
            tied = np.abs(spread[n, : len(figures)]) > 0.2 * spread[n, n]
            names = [f"{f.station} {f.mode}" for k, f in enumerate(figures) if tied[k] and k != n]
            partners = tuple(names or unmetered or ["the demand"])
            fits.append(replace(figure, verdict=Verdict.INSEPARABLE, confused_with=partners))
        else:
            fits.append(replace(figure, verdict=Verdict.UNCERTAIN, estimate=estimates[n]))
    return fits


def _outflow(
    plant: Plant, tank: Tank, history: History, volume: Floats
) -> tuple[Floats, list[str]]:
    """The metered outflow less the metered inflows, and what has no meter.

    A demand or inflow that the service inferred is not used: it derives from the flows under test.
    """

    def metered(signal: str) -> Floats | None:
        flow = history.bridged(signal)
        return flow if 2 * np.isfinite(flow + volume).sum() > np.isfinite(volume).sum() else None

    net, unmetered = metered(f"{tank.name}.outflow"), []
    if net is None:
        net = np.zeros(history.minutes)
        if any(tank.name in demand.tanks for demand in plant.demands.values()):
            unmetered.append("the demand")
    for name in (inflow.name for inflow in plant.inflows_to([tank.name])):
        is_mapped = any("inflow" in plc.tags.get(name, {}) for plc in plant.plcs.values())
        if (is_mapped or not plant.plcs) and (flow := metered(f"{name}.inflow")) is not None:
            net -= flow
        else:
            unmetered.append(f"the inflow {name}")
    return net, unmetered


def daily_shapes(hours: Floats) -> Floats:
    """Columns for an unmetered flow: a constant for each hour, and three daily harmonics.

    Pumps follow the tariff's hours, so without these the demand would be taken for their flow.
    """
    angles = np.outer(hours, [1, 2, 3]) * 2 * np.pi / 24
    return np.column_stack([np.eye(24)[hours.astype(int)], np.sin(angles), np.cos(angles)])


def _steady_loss(modes: Floats, rows: int) -> Floats:
    """A column for a leak or a meter's offset, unless a pump that never stops would mimic it."""
    spread = covariance(np.column_stack([modes, np.ones(len(modes))]))
    return np.ones((rows, int(spread[-1, -1] * LEAST_DISTINCT < 1)))


def _smoothed(volume: Floats) -> Floats:
    """A five-minute mean, so that noise does not decide which minutes count as full or empty."""
    return np.convolve(np.pad(volume, 2, mode="edge"), np.full(5, 0.2), "valid").astype(np.float64)


def _blocks(series: Floats) -> Floats:
    """The mean of each whole block."""
    count = len(series) // WINDOW_MIN
    blocks = series[: count * WINDOW_MIN].reshape(count, WINDOW_MIN, *series.shape[1:])
    return np.asarray(blocks.mean(axis=1))


def _windows(rates: Floats) -> Floats:
    """The mean rate over each window, weighted by its effect on the two blocks' mean volumes."""
    return np.diff(_blocks(np.cumsum(np.nan_to_num(rates), axis=0)), axis=0) / WINDOW_MIN
