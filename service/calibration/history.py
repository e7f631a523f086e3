"""The measured minutes that a calibration fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LONGEST_BRIDGED_MIN = 3
"""A gap in the readings is interpolated if it is no longer than this."""


@dataclass(frozen=True)
class History:
    """One value a minute for each signal, NaN where there is none."""

    start: datetime
    minutes: int
    signals: Mapping[str, NDArray[np.float32]]

    def series(self, signal: str) -> Floats:
        if signal not in self.signals:
            return np.full(self.minutes, np.nan)
        values = self.signals[signal].astype(np.float64)
        return np.where(np.isfinite(values), values, np.nan)

    def bridged(self, signal: str) -> Floats:
        """The series with short gaps interpolated, so that a lost poll does not void a window."""
        return bridged(self.series(signal), LONGEST_BRIDGED_MIN)


def bridged(values: Floats, longest_min: int) -> Floats:
    """The series with a straight line across each gap that is no longer than this."""
    known, missing = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.isnan(values))
    values = values.copy()
    if len(known):
        gaps = np.diff(known, prepend=-np.inf, append=np.inf) - 1
        short = missing[gaps[np.searchsorted(known, missing)] <= longest_min]
        values[short] = np.interp(short, known, values[known])
    return values
