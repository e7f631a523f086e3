"""Works out from the devices' feedback which part of each minute was spent in each mode."""

import numpy as np

from service.calibration.history import Floats, History
from service.calibration.speeds import split_by_speed
from service.plant.plant import Station


def mode_shares(station: Station, history: History) -> dict[str, Floats]:
    """Each mode's share of each minute. NaN where feedback is missing or matches no mode."""
    on = {pump: history.bridged(f"{pump}.running") for pump in station.pumps}
    on |= {valve: history.bridged(f"{valve}.open") for valve in station.valves}
    shares, taken = {}, np.zeros(history.minutes)
    # As in `Station.mode_of`, the mode that names the most valves is matched first.
    for mode in sorted((c[0] for c in station.curves.values()), key=lambda m: -len(m.valves)):
        wanted = {pump: pump in mode.pumps for pump in station.pumps} | dict(mode.valves)
        share = np.ones(history.minutes)
        for device, is_on in wanted.items():
            share *= np.clip(on[device] if is_on else 1 - on[device], 0, 1)
        shares[mode.combination] = np.fmin(np.nan_to_num(share), 1 - taken)
        taken += shares[mode.combination]
    taken[taken < 0.05] = np.nan
    by_speed = (
        split_by_speed(station, curve, shares[name] / taken, history)
        for name, curve in station.curves.items()
    )
    return {name: share for each in by_speed for name, share in each.items()}
