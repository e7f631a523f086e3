"""Reads each pump's flow and power in each mode off its own meters."""

from collections.abc import Iterator, Mapping

import numpy as np

from service.calibration.figures import LEAST_MINUTES, Estimate, Figure, Quantity, Verdict
from service.calibration.regression import MAD_TO_SIGMA
from service.calibration.shares import Floats, History
from service.plant.plant import Station

STRETCH_MIN = 180
LEAST_STRETCHES = 4
"""A mean needs readings from this many separate stretches of `STRETCH_MIN` minutes."""


def fit_duties(
    station: Station, history: History, shares: Mapping[str, Floats]
) -> Iterator[Figure]:
    """A pump without a meter gets no figure."""
    for mode in station.modes:
        held = np.pad(shares[mode.name] > 0.999, 1)
        # The minutes beside a switch hold the ramp and the starting current.
        steady = held[:-2] & held[1:-1] & held[2:]
        never = np.isfinite(shares[mode.name]).any() and not np.nansum(shares[mode.name])
        unfitted = Verdict.UNUSED if never else Verdict.TOO_LITTLE
        for pump, duty in mode.pumps.items():
            for quantity, signal, in_file in (
                (Quantity.FLOW, f"{pump}.flow", duty.flow_m3h),
                (Quantity.POWER, f"{pump}.power", duty.power_kw),
            ):
                if signal in history.signals:
                    readings = np.where(steady, history.series(signal), np.nan)
                    minutes = int(np.isfinite(readings).sum())
                    mean = _mean(readings) if minutes >= LEAST_MINUTES else None
                    verdict = Verdict.UNCERTAIN if mean else unfitted
                    yield Figure(
                        station.name, mode.name, quantity, pump, in_file, minutes, verdict, mean
                    )


def _mean(readings: Floats) -> Estimate | None:
    """Neighbouring minutes are correlated, so the error is a jackknife over whole stretches."""
    minutes = np.flatnonzero(np.isfinite(readings))
    values = readings[minutes]
    middle = float(np.median(values))
    reach = max(4 * MAD_TO_SIGMA * float(np.median(np.abs(values - middle))), 0.05 * abs(middle))
    values = np.clip(values, middle - reach, middle + reach)
    _, stretch = np.unique(minutes // STRETCH_MIN, return_inverse=True)
    counts, sums = np.bincount(stretch), np.bincount(stretch, values)
    if len(counts) < LEAST_STRETCHES:
        return None
    without_each = (sums.sum() - sums) / (counts.sum() - counts)
    error = np.sqrt((len(counts) - 1) * without_each.var())
    return Estimate(float(values.mean()), float(error), len(counts) - 1)
