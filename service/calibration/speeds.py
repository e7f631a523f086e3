"""Divides a drive's minutes between its listed speeds, and says which speeds they cover.

Flow and power are linear between listed speeds, so a minute at 90% is ⅔ at 85% and ⅓ at 100%.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.calibration.figures import LEAST_MINUTES
from service.calibration.history import Floats, History
from service.plant.plant import Mode, Station
from service.plant.tag_map import SPEED, SPEED_SETPOINT

NEAR = 0.2
"""A speed is near a listed one within this fraction of the way to the next."""
SAME_PERCENT = 2.0
"""Speeds that differ by more than this are a ramp, or are drives that do not run in step."""
SETTLE_MIN = 3
"""A drive is not steady for this long before and after a start, a stop or a ramp."""
WHOLE = 0.999


def split_by_speed(
    station: Station, curve: Sequence[Mode], share: Floats, history: History
) -> dict[str, Floats]:
    """Each listed speed's part of a combination's `share`. NaN where the speed is off its curve."""
    if len(curve) == 1:
        return {curve[0].name: share}
    percents = np.array([mode.percent for mode in curve])
    speeds = np.array([_speed(pump, history) for pump in curve[0].pumps if pump in station.drives])
    speed, gaps = speeds.mean(axis=0), np.diff(percents)
    fits = (speed >= percents[0] - NEAR * gaps[0]) & (speed <= percents[-1] + NEAR * gaps[-1])
    fits &= np.ptp(speeds, axis=0) <= SAME_PERCENT
    # A start passes through other speeds, and its minutes are too telling to leave out.
    passing = np.where(_around(share < WHOLE), np.clip(speed, percents[0], percents[-1]), np.nan)
    speed = np.where(fits, speed, passing)
    lower = np.clip(np.searchsorted(percents, speed) - 1, 0, len(gaps) - 1)
    part = (speed - percents[lower]) / gaps[lower]
    parts = ((lower == n) * (1 - part) + (lower == n - 1) * part for n in range(len(curve)))
    return {
        mode.name: np.where(share == 0, 0.0, share * each)
        for mode, each in zip(curve, parts, strict=True)
    }


@dataclass(frozen=True)
class Runs:
    """When one combination of pumps and valves ran. With no drive, it has one mode."""

    modes: Sequence[Mode]
    shares: Floats
    """By minute and mode."""
    steady: NDArray[np.bool_]
    """The minutes that are clear of a switch, its starting current and any ramp."""

    @classmethod
    def of(cls, curve: Sequence[Mode], by_mode: Mapping[str, Floats]) -> "Runs":
        shares = np.column_stack([by_mode[mode.name] for mode in curve])
        unsteady = ~(shares.sum(axis=1) > WHOLE)
        if len(curve) == 1:
            return cls(curve, shares, ~_around(unsteady, 1))
        speed = shares @ np.array([mode.percent for mode in curve])
        ramps = np.abs(np.diff(speed, prepend=speed[0])) > SAME_PERCENT
        return cls(curve, shares, ~_around(unsteady | ramps))

    @property
    def has_run(self) -> bool:
        return bool(np.nansum(self.shares))

    @property
    def near(self) -> NDArray[np.bool_]:
        """By minute and mode: whether it ran steadily at about that speed."""
        return self.steady[:, None] & (self.shares >= 1 - NEAR)

    def columns(self, in_file: Sequence[float], usable: NDArray[np.bool_]) -> Floats:
        """The shares, as the columns of a regression on the `usable` minutes.

        A drive that holds 85% reads a little above it half the time, which says nothing of 100%.
        So near a covered speed, the file's curve gives the slope towards one that is not.
        """
        columns = self.shares.copy()
        covered = self.near[usable].sum(axis=0) >= LEAST_MINUTES
        for n in np.flatnonzero(covered).tolist():
            rows = self.shares[:, n] >= (1 - NEAR) * self.shares.sum(axis=1)
            for other in np.flatnonzero(~covered).tolist():
                ratio = in_file[other] / in_file[n] if in_file[n] else 1.0
                columns[rows, n] += ratio * columns[rows, other]
                columns[rows, other] = 0.0
        return columns


def _speed(pump: str, history: History) -> Floats:
    """The speed while it ran: by its feedback, which counts 0 while off, or else its set-point."""
    running = history.bridged(f"{pump}.running")
    feedback = history.bridged(f"{pump}.{SPEED}") / np.where(running > 0, running, np.nan)
    return np.where(np.isnan(feedback), history.bridged(f"{pump}.{SPEED_SETPOINT}"), feedback)


def _around(events: NDArray[np.bool_], minutes: int = SETTLE_MIN) -> NDArray[np.bool_]:
    """The minutes that are this close to an event, or to an end of the history."""
    padded = np.pad(events, minutes, constant_values=True)
    return np.convolve(padded, np.ones(2 * minutes + 1), "valid") > 0
