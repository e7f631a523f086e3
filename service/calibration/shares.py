"""Works out from the devices' feedback which part of each minute was spent in each mode."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from service.plant.plant import Station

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
        values = self.series(signal)
        known, missing = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.isnan(values))
        if len(known):
            gaps = np.diff(known, prepend=-np.inf, append=np.inf) - 1
            short = missing[gaps[np.searchsorted(known, missing)] <= LONGEST_BRIDGED_MIN]
            values[short] = np.interp(short, known, values[known])
        return values


def mode_shares(station: Station, history: History) -> dict[str, Floats]:
    """Each mode's share of each minute. NaN where feedback is missing or matches no mode."""
    on = {pump: history.bridged(f"{pump}.running") for pump in station.pumps}
    on |= {valve: history.bridged(f"{valve}.open") for valve in station.valves}
    shares, taken = {}, np.zeros(history.minutes)
    # As in `Station.mode_of`, the mode that names the most valves is matched first.
    for mode in sorted(station.modes, key=lambda mode: -len(mode.valves)):
        wanted = {pump: pump in mode.pumps for pump in station.pumps} | dict(mode.valves)
        share = np.ones(history.minutes)
        for device, is_on in wanted.items():
            share *= np.clip(on[device] if is_on else 1 - on[device], 0, 1)
        shares[mode.name] = np.fmin(np.nan_to_num(share), 1 - taken)
        taken += shares[mode.name]
    taken[taken < 0.05] = np.nan
    return {name: share / taken for name, share in shares.items()}
