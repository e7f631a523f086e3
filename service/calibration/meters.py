"""Reads each pump's flow and power in each mode off its own meters."""

from collections.abc import Iterator

import numpy as np

from service.calibration.figures import LEAST_MINUTES, Estimate, Figure, Quantity, Verdict
from service.calibration.history import Floats, History
from service.calibration.regression import MAD_TO_SIGMA, covariance, huber
from service.calibration.speeds import Runs

STRETCH_MIN = 180
LEAST_STRETCHES = 4
"""A figure needs readings from this many separate stretches of `STRETCH_MIN` minutes."""


def fit_duties(station: str, runs: Runs, history: History) -> Iterator[Figure]:
    """A pump without a meter gets no figure."""
    for pump in runs.modes[0].pumps:
        duties = [mode.pumps[pump] for mode in runs.modes]
        for quantity, signal, in_file in (
            (Quantity.FLOW, f"{pump}.flow", [duty.flow_m3h for duty in duties]),
            (Quantity.POWER, f"{pump}.power", [duty.power_kw for duty in duties]),
        ):
            if signal in history.signals:
                fits = _fit(runs, history.series(signal), in_file)
                for mode, own, (minutes, fit) in zip(runs.modes, in_file, fits, strict=True):
                    verdict = Verdict.UNCERTAIN if fit else Verdict.TOO_LITTLE
                    yield Figure(station, mode.name, quantity, pump, own, minutes, verdict, fit)


def _fit(runs: Runs, readings: Floats, in_file: list[float]) -> list[tuple[int, Estimate | None]]:
    """For each mode: its minutes, and its figure if they are enough.

    Neighbouring minutes are correlated, so the error is a jackknife over whole stretches.
    """
    usable = runs.steady & np.isfinite(readings)
    near, stretch = runs.near[usable], np.flatnonzero(usable) // STRETCH_MIN
    counts, stretches = near.sum(axis=0).tolist(), [len(set(stretch[rows])) for rows in near.T]
    if max(counts) < LEAST_MINUTES:
        return [(count, None) for count in counts]
    x = runs.columns(in_file, usable)[usable]
    y = _clipped(x, readings[usable])
    fitted, *without_each = (
        covariance(x[rows]) @ (x[rows].T @ y[rows])
        for rows in (stretch != left_out for left_out in (-1, *np.unique(stretch)))
    )
    errors = np.sqrt((len(without_each) - 1) * np.var(without_each, axis=0))
    return [
        (count, Estimate(float(fitted[n]), float(errors[n]), stretches[n] - 1))
        if count >= LEAST_MINUTES and stretches[n] >= LEAST_STRETCHES
        else (count, None)
        for n, count in enumerate(counts)
    ]


def _clipped(x: Floats, y: Floats) -> Floats:
    """Outliers are moved in towards the median, or towards a robust fit of a drive's curve."""
    middle = np.median(y) if x.shape[1] == 1 else x @ huber(x, y, 1e-9)[0]
    reach = np.maximum(4 * MAD_TO_SIGMA * np.median(np.abs(y - middle)), 0.05 * np.abs(middle))
    return np.asarray(np.clip(y, middle - reach, middle + reach))
