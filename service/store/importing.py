"""Imports a historian's readings into the store, without replacing what it already holds."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from service.control.field import Quality
from service.store import tables
from service.store.database import Store
from service.store.engine import upsert
from service.tariffs.feed import from_unix

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
MINUTE_DAYS = 30  # Older readings are stored by the hour, as retention would drop their minutes.
ROWS_PER_TRANSACTION = 2000


class Slot(NamedTuple):
    """A minute or an hour of one signal."""

    start_s: int
    first: float
    mean: float
    lowest: float
    highest: float
    minutes: int


@dataclass(frozen=True, eq=False)
class Readings:
    """One signal in time order, with no overlap or NaN. Volumes are interpolated; others hold."""

    signal: str
    starts_s: NDArray[np.int64]
    ends_s: NDArray[np.int64]
    values: NDArray[np.float64]

    @property
    def is_volume(self) -> bool:
        return self.signal.endswith(".volume")

    def slots(self, width_s: int, from_s: int, until_s: int) -> list[Slot]:
        """Time-weighted figures for each minute or hour that the readings touch."""
        starts_s, ends_s = np.maximum(self.starts_s, from_s), np.minimum(self.ends_s, until_s)
        counts = np.where(starts_s < ends_s, (ends_s - 1) // width_s - starts_s // width_s + 1, 0)
        if not len(rows := np.repeat(np.arange(len(counts)), counts)):
            return []
        within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        slots_s = (starts_s[rows] // width_s + within) * width_s
        opens_s = np.maximum(slots_s, starts_s[rows])
        closes_s = np.minimum(slots_s + width_s, ends_s[rows])
        first, last = (self._at(rows, times_s) for times_s in (opens_s, closes_s))
        distinct_s, cuts = np.unique(slots_s, return_index=True)
        covered_s = np.add.reduceat(closes_s - opens_s, cuts)
        shares = (closes_s - opens_s) / np.repeat(covered_s, np.diff(cuts, append=len(rows)))
        columns = (
            distinct_s,
            first[cuts],
            np.add.reduceat((first + last) / 2 * shares, cuts),
            np.minimum.reduceat(np.minimum(first, last), cuts),
            np.maximum.reduceat(np.maximum(first, last), cuts),
            -(-covered_s // MINUTE_S),
        )
        return list(map(Slot._make, zip(*(column.tolist() for column in columns), strict=True)))

    def _at(self, rows: NDArray[np.int64], times_s: NDArray[np.int64]) -> NDArray[np.float64]:
        joined = (self.ends_s[:-1] == self.starts_s[1:]) & self.is_volume
        slopes = np.append(np.diff(self.values) * joined, 0) / (self.ends_s - self.starts_s)
        return np.asarray(self.values[rows] + slopes[rows] * (times_s - self.starts_s[rows]))


def resample(readings: Readings, now: datetime) -> tuple[list[Slot], list[Slot]]:
    """Hourly slots, then minute slots for those of the last 30 days that have finer readings."""
    until_s = int(now.timestamp()) // MINUTE_S * MINUTE_S
    recent_s = min(int(readings.ends_s[-1]), until_s) - MINUTE_DAYS * DAY_S
    fine = (readings.ends_s - readings.starts_s < HOUR_S) & (readings.ends_s > recent_s)
    # Rows off the half hour were logged on change, and an hourly mean would lose their times.
    fine |= (readings.ends_s > recent_s) & (readings.starts_s % (HOUR_S // 2) != 0)
    cut_s = (int(readings.starts_s[fine][0]) if fine.any() else until_s) // HOUR_S * HOUR_S
    cut_s = min(max(cut_s, recent_s // HOUR_S * HOUR_S), until_s // HOUR_S * HOUR_S)
    return readings.slots(HOUR_S, 0, cut_s), readings.slots(MINUTE_S, cut_s, until_s)


def add_history(store: Store, plant: str, readings: Readings, now: datetime) -> tuple[int, int]:
    """Returns how many hours and minutes were new. After a StoreError, call again to finish."""
    hours, minutes = resample(readings, now)
    keys = {"plant": plant, "signal": readings.signal}
    hour_rows, minute_rows = [], []
    for _, month in groupby(hours, lambda slot: slot.start_s // (30 * DAY_S)):
        for slot in _unmeasured(store, keys, list(month), HOUR_S):
            row = {"time": from_unix(slot.start_s), "mean": slot.mean, "minutes": slot.minutes}
            hour_rows.append(keys | row | {"lowest": slot.lowest, "highest": slot.highest})
    for slot in _unmeasured(store, keys, minutes, MINUTE_S):
        value = slot.first if readings.is_volume else slot.mean
        row = {"time": from_unix(slot.start_s), "value": value, "quality": Quality.GOOD.value}
        minute_rows.append(keys | row)
    _fill(store, tables.hourly.c.mean, hour_rows)
    _fill(store, tables.measurements.c.value, minute_rows)
    return len(hour_rows), len(minute_rows)


def _unmeasured(store: Store, keys: dict[str, str], slots: list[Slot], width_s: int) -> list[Slot]:
    """The slots not yet stored. An hour is stored as minutes or as a mean, never both."""
    if not slots:
        return []
    start = from_unix(slots[0].start_s // HOUR_S * HOUR_S)
    end = from_unix((slots[-1].start_s // HOUR_S + 1) * HOUR_S)

    def stored(value: sa.Column[Any]) -> set[int]:
        c = value.table.c
        query = sa.select(c.time).where(c.time >= start, c.time < end, value.is_not(None))
        rows = store.read(query.filter_by(**keys))
        return {int(row.time.timestamp()) // MINUTE_S * MINUTE_S for row in rows}

    minutes, hours = stored(tables.measurements.c.value), stored(tables.hourly.c.mean)
    with_minutes = {minute - minute % HOUR_S for minute in minutes}
    closed = hours | with_minutes if width_s == HOUR_S else hours - with_minutes
    return [
        slot
        for slot in slots
        if slot.start_s not in minutes and slot.start_s - slot.start_s % HOUR_S not in closed
    ]


def _fill(store: Store, value: sa.Column[Any], rows: Sequence[dict[str, Any]]) -> None:
    """Replaces only rows that have no value, in case the service has written meanwhile."""
    fill = upsert(store.engine, value.table, where=value.is_(None))
    for first in range(0, len(rows), ROWS_PER_TRANSACTION):
        with store.transaction(writes=True) as connection:
            began_s = time.monotonic()
            connection.execute(fill, rows[first : first + ROWS_PER_TRANSACTION])
        # SQLite does not queue its writers, so the service needs a gap in which to write.
        time.sleep((time.monotonic() - began_s) / 2)
