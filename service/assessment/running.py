"""Works out the part of each minute that a pump ran, from whatever was logged of it."""

from collections.abc import Sequence

import numpy as np

from service.assessment.logged import Logged
from service.assessment.series import Flags, first_known
from service.calibration.history import Floats, bridged
from service.calibration.running import STOPPED_BELOW
from service.plant.plant import Plant
from service.plant.tag_map import SPEED

WITNESSES = ("running", "flow", "power", SPEED)
"""The best first. A pump can draw power, or turn, and lift nothing."""
LONGEST_GAP_MIN = 60
"""A gap in a pump's records is bridged if it is no longer than this."""
STEADY = 0.05
"""A row is steady if the rows before and after it are within this fraction of it."""
WHOLE = 0.9
"""A reading above this fraction of the pump's usual one means that it ran for the whole row."""


def witnesses(logged: Logged, pump: str) -> list[str]:
    return [kind for kind in WITNESSES if logged.has(f"{pump}.{kind}")]


def running_share(plant: Plant, logged: Logged, pump: str) -> tuple[Floats, Flags]:
    """The share, which is NaN where nothing shows it, and the minutes in which it is only a guess.

    A pump of which nothing at all was logged counts as stopped.
    """
    modes = [mode for mode in plant.station_of(pump).modes if pump in mode.pumps]
    in_file = {
        "flow": [mode.pumps[pump].flow_m3h for mode in modes],
        "power": [mode.pumps[pump].power_kw for mode in modes],
        SPEED: [mode.percent or 0.0 for mode in modes],
    }
    shares, is_guess = np.full(logged.minutes, np.nan), np.zeros(logged.minutes, dtype=bool)
    for kind in witnesses(logged, pump):
        readings, row_min = logged.series(f"{pump}.{kind}"), logged.rows_min[f"{pump}.{kind}"]
        if kind == "running":
            shares = readings.clip(0, 1)
        elif duties := sorted({duty for duty in in_file[kind] if duty > 0}):
            share, steady = _from_meter(readings, row_min, duties)
            # Half a row at a high duty reads like a whole row at a low one.
            if len(duties) > 1 and pump not in plant.drives:
                is_guess |= np.isnan(shares) & (share > 0) & ~steady
            shares = first_known(shares, share)
    if np.isnan(shares).all():
        return np.zeros(logged.minutes), is_guess
    return bridged(shares, LONGEST_GAP_MIN), is_guess


def _from_meter(readings: Floats, row_min: int, duties: Sequence[float]) -> tuple[Floats, Flags]:
    """The share of each minute, and whether its row is steady.

    A low mean is a start or a stop inside the row, unless it lasts: then the pump is weak. So a
    pump is judged by its own steady readings, which keeps an error of the file in sight.
    """
    least, around = duties[0], np.pad(readings, row_min, constant_values=np.nan)
    changes = np.maximum(
        *(np.abs(around[n:][: len(readings)] - readings) for n in (0, 2 * row_min))
    )
    steady = (changes <= STEADY * readings) & (readings >= least / 2)
    usual = float(np.quantile(readings[steady], 0.75)) if steady.any() else least
    if len(duties) > 1:
        usual = min(usual, least)
    is_whole = (readings >= WHOLE * usual) | (steady & (len(duties) > 1))
    share = np.where(is_whole, 1.0, readings / usual)
    return np.where(readings < STOPPED_BELOW * least, 0.0, share), steady
