"""Lays hourly readings out on the local clock: a row for each day, a column for each hour."""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from service.forecast.history import KEPT

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

HOUR = timedelta(hours=1)
EPOCH_DAY = date(1970, 1, 1).toordinal()
SPIKE_RATIO = 4.0  # A reading this many times the usual peak may be a meter's fault.


def clock_hour(time: datetime, zone: ZoneInfo) -> int:
    """The number of the local hour: 24 times the day's ordinal, plus the hour on the clock."""
    local = time.astimezone(zone)
    return local.toordinal() * 24 + local.hour


def recent_flows(
    hourly: Mapping[datetime, float], zone: ZoneInfo, start: datetime
) -> tuple[int, Floats]:
    """The ordinal of the first day, and the flows from its midnight to the last reading.

    An hour with no reading, or one that the clocks skip, is NaN. A repeated hour is averaged.
    """
    latest = start.astimezone(UTC) - HOUR
    times = [time for time, flow in hourly.items() if time <= latest and 0 <= flow < math.inf]
    if not times:
        return clock_hour(start, zone) // 24, np.empty(0)
    earliest = max(times) - KEPT
    times = sorted(time for time in times if time > earliest)
    flows = np.array([hourly[time] for time in times], dtype=float)
    seconds = np.array([time.timestamp() for time in times]) + _offsets_s(times, zone)
    kept = ~_spikes(flows)
    flows, hours = flows[kept], seconds[kept] / 3600

    # Where the offset is not whole hours, a reading straddles two hours of the clock.
    first_day = int(hours.min() // 24)
    cells, late = (hours // 1).astype(int) - 24 * first_day, hours % 1
    cells, shares = np.concatenate((cells, cells + 1)), np.concatenate((1 - late, late))
    used = shares > 0
    covered = np.bincount(cells[used], shares[used])
    drawn = np.bincount(cells[used], (shares * np.tile(flows, 2))[used])
    return first_day + EPOCH_DAY, ratio(drawn, covered)


def ratio(above: NDArray[np.number], below: NDArray[np.number]) -> Floats:
    """The quotient, or NaN where `below` is not positive."""
    return np.asarray(above / np.where(below > 0, below, np.nan), dtype=float)


def _offsets_s(times: list[datetime], zone: ZoneInfo) -> list[float]:
    """Each time's UTC offset, found by bisection, since a look-up for every time is slow."""
    first, last = (time.astimezone(zone).utcoffset() for time in (times[0], times[-1]))
    if first == last and times[-1] - times[0] < timedelta(weeks=2):
        return [first.total_seconds() if first else 0.0] * len(times)
    half = len(times) // 2
    return _offsets_s(times[:half], zone) + _offsets_s(times[half:], zone)


def _spikes(flows: Floats) -> NDArray[np.bool_]:
    """Readings far above the usual peak, for under three hours: a meter's fault, not a burst."""
    running = flows[flows > 0]
    if len(running) < 4:
        return np.zeros(len(flows), dtype=bool)
    high = flows > SPIKE_RATIO * np.quantile(running, 0.97, method="lower")
    three = np.convolve(high, np.ones(3), "same") == 3
    return high & (np.convolve(three, np.ones(3), "same") == 0)
