"""A plant's records by the minute: the period to assess, and the weeks before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import ceil

import numpy as np

from service.calibration.figures import MOST_DAYS
from service.calibration.fit import signals_for
from service.calibration.history import Floats, History
from service.errors import InputError
from service.forecast.history import KEPT
from service.planning.problem.grid import DAY, MINUTE
from service.plant.plant import Plant
from service.readers.loggers.readings import Readings
from service.store.calibration import MOST_VALUES
from service.tariffs.feed import from_unix

COARSEST_MIN = 60
"""Rows that are further apart do not say in which hour's price a pump ran."""


@dataclass(frozen=True)
class Logged(History):
    """A volume is the one at the start of its minute. Any other value is the minute's mean."""

    first: int
    """The first minute of the period to assess. Those before it only teach the forecast."""
    rows_min: Mapping[str, int]
    """By signal: how far apart its rows were."""

    def has(self, signal: str) -> bool:
        """Whether the signal has a value in the period to assess."""
        return signal in self.signals and not np.isnan(self.signals[signal][self.first :]).all()

    def time(self, minute: int) -> datetime:
        return self.start + minute * MINUTE


@dataclass(frozen=True)
class Period:
    """The user's --from, --to and --days."""

    start: datetime | None = None
    end: datetime | None = None
    length: timedelta | None = None

    def within(self, plant: Plant, first: datetime, last: datetime) -> tuple[datetime, ...]:
        """For records from `first` to `last`: when to read from, and the span to assess."""
        start, end = max(self.start or first, first), min(self.end or last, last)
        if self.length and self.start:
            end = min(self.start + self.length, end)
        elif self.length:
            start = max(end - self.length, start)
        if start >= end:
            raise InputError(
                f"the records run from {local(plant, first)} to {local(plant, last)}: keep"
                " --from and --to within them"
            )
        most = max(1, MOST_VALUES // (len(signals_used(plant)) * 1440)) * DAY
        if end - start > min(most, MOST_DAYS * DAY):
            raise InputError(
                f"the records run from {local(plant, start)} to {local(plant, end)}, and at most"
                f" {min(most.days, MOST_DAYS)} days of this plant can be assessed at once: give"
                " --from and --days"
            )
        times = (max(start - KEPT, end - most), start, end)
        return tuple(time.replace(second=0, microsecond=0) for time in times)


def local(plant: Plant, time: datetime) -> str:
    return f"{time.astimezone(plant.timezone):%Y-%m-%d %H:%M}"


def signals_used(plant: Plant) -> list[str]:
    closed = [f"{valve}.closed" for valve in plant.valves]
    return [*signals_for(plant), *closed, *(f"{demand}.demand" for demand in plant.demands)]


def from_files(
    plant: Plant, read: Mapping[str, Readings], period: Period, tell: Callable[[str], None]
) -> Logged:
    rows_min = {signal: _row_min(read[signal]) for signal in signals_used(plant) if signal in read}
    if coarse := [signal for signal, minutes in rows_min.items() if minutes > COARSEST_MIN]:
        tell(f"Left out, since their rows are over an hour apart: {', '.join(coarse)}.")
    rows_min = {signal: minutes for signal, minutes in rows_min.items() if signal not in coarse}
    # A demand may go back further than the rest, for the forecast to learn from.
    states = [read[s] for s in rows_min if s.rpartition(".")[0] in (*plant.pumps, *plant.tanks)]
    if not (states := [each for each in states if not each.signal.endswith(".outflow")]):
        raise InputError(
            "the files have no level and no pump's power, flow or run state in rows an hour apart"
            " or less: export those"
        )
    first = from_unix(min(each.starts_s[0] for each in states))
    last = from_unix(ceil(max(each.ends_s[-1] for each in states) / 60) * 60)
    since, start, end = period.within(plant, first, last)
    since = max(since, from_unix(min(read[signal].starts_s[0] for signal in rows_min) // 60 * 60))
    edges_s = since.timestamp() + 60 * np.arange((end - since) // MINUTE + 1, dtype=np.float64)
    signals = {s: _by_minute(read[s], edges_s).astype(np.float32) for s in rows_min}
    return Logged(since, len(edges_s) - 1, signals, (start - since) // MINUTE, rows_min)


def _row_min(readings: Readings) -> int:
    usual_min = ceil(np.median(readings.ends_s - readings.starts_s) / 60 - 0.5)
    if readings.on_change:
        return max(min(usual_min, COARSEST_MIN), 1) if readings.is_volume else 1
    return max(usual_min, 1)


def _by_minute(readings: Readings, edges_s: Floats) -> Floats:
    starts_s, ends_s, values = readings.starts_s, readings.ends_s, readings.values
    if readings.is_volume:
        row = np.searchsorted(starts_s, edges_s[:-1], "right") - 1
        is_joined = np.append(ends_s[:-1] == starts_s[1:], False)
        known = (row >= 0) & (is_joined[row] | (edges_s[:-1] < starts_s[row] + 60))
        return np.where(known, np.interp(edges_s[:-1], starts_s, values), np.nan)
    times_s, lengths_s = np.column_stack([starts_s, ends_s]).ravel(), ends_s - starts_s
    sums, covered_s = (
        np.diff(np.interp(edges_s, times_s, np.repeat(np.append(0, np.cumsum(each)), 2)[1:-1]))
        for each in (values * lengths_s, lengths_s)
    )
    return np.asarray(sums / np.where(covered_s > 0, covered_s, np.nan))
