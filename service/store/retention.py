"""Rolls minutes up into hours and deletes what is old, so that the database stops growing.

No clock is consulted. Age is counted in days that have data, so a clock that jumps years ahead
costs one day of history.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from threading import Event
from typing import Any

import sqlalchemy as sa

from service.errors import InputError
from service.store import tables
from service.store.database import HOUR, Store
from service.store.engine import upsert
from service.store.tables import within

DAY = timedelta(days=1)
EVENT_DAYS, HOURLY_DAYS = 730, 1825  # How long events and hourly statistics are kept.
ROWS_PER_TRANSACTION = 200


class _StoppedError(Exception):
    pass


class Retention:
    def __init__(self, store: Store, minute_days: int = 30, plan_days: int = 14) -> None:
        if min(minute_days, plan_days) < 1:
            raise InputError("the number of days to keep must be 1 or more")
        self._store = store
        self._minute_days, self._plan_days = minute_days, plan_days
        self._event_days = max(EVENT_DAYS, plan_days)
        self._hourly_days = max(HOURLY_DAYS, minute_days)
        self._stopping = Event()

    def run(self, plant: str) -> None:
        """Raises StoreError if the database fails. The next run takes up where this one ended."""
        with suppress(_StoppedError):
            self._prune_measurements(plant)
            self._prune_other_tables(plant)

    def stop(self) -> None:
        """From any thread: end a run after its present transaction."""
        self._stopping.set()

    def _prune_measurements(self, plant: str) -> None:
        days = self._days(tables.measurements, plant)
        if not days:
            return
        cutoff = _cutoff(days, self._minute_days)
        with self._store.transaction() as connection:
            newest = connection.scalar(_newest(tables.measurements, plant)) or days[0]
        this_hour = newest.replace(minute=0, second=0, microsecond=0)
        for day in reversed(days):
            expired, end = cutoff is not None and day < cutoff, min(day + DAY, this_hour)
            if expired or not self._is_rolled_up(plant, day, end):
                for hour in (day + n * HOUR for n in range((end - day) // HOUR)):
                    self._roll_up(plant, hour, drop_minutes=expired)

    def _is_rolled_up(self, plant: str, start: datetime, end: datetime) -> bool:
        """Whether the hourly rows match the minutes. Late or corrected minutes break the match."""
        if self._stopping.is_set():
            raise _StoppedError
        m, h = tables.measurements, tables.hourly
        minutes = sa.select(sa.func.count(m.c.value), sa.func.sum(m.c.value))
        hours = sa.select(sa.func.sum(h.c.minutes), sa.func.sum(h.c.mean * h.c.minutes))
        with self._store.transaction() as connection:
            count, total = connection.execute(minutes.where(within(m, plant, start, end))).one()
            counted, summed = connection.execute(hours.where(within(h, plant, start, end))).one()
        return count == counted and math.isclose(total or 0, summed or 0, rel_tol=1e-11)

    def _roll_up(self, plant: str, hour: datetime, *, drop_minutes: bool) -> None:
        in_hour = within(tables.measurements, plant, hour, hour + HOUR)
        with self._short_write() as connection:
            connection.execute(roll_up(self._store.engine, plant, hour))
            if drop_minutes:
                connection.execute(sa.delete(tables.measurements).where(in_hour))

    def _prune_other_tables(self, plant: str) -> None:
        cycles, plans, alarms = tables.cycles, tables.plans, tables.alarms
        cycle_days, hourly_days = self._days(cycles, plant), self._days(tables.hourly, plant)
        if cutoff := _cutoff(cycle_days, self._plan_days):
            self._delete_plans(plant, cutoff)
        if cutoff := _cutoff(sorted({*cycle_days, *hourly_days}, reverse=True), self._event_days):
            self._delete_plans(plant, cutoff)
            bill = tables.usage, tables.bookings
            for log in (cycles, tables.commands, tables.switches, tables.audit, *bill):
                self._delete(log.c.serial, log.c.plant.in_((plant, "")), log.c.time < cutoff)
            with self._short_write() as connection:
                for kept in (tables.prices, tables.peaks, tables.budgets, tables.day_totals):
                    old = sa.and_(kept.c.plant == plant, kept.c.time < cutoff)
                    connection.execute(sa.delete(kept).where(old))
            overrides = tables.overrides.c
            self._delete(overrides.serial, overrides.plant == plant, overrides.end < cutoff)
            self._delete(alarms.c.serial, alarms.c.plant == plant, alarms.c.cleared_at < cutoff)
        for day in reversed(hourly_days[self._hourly_days + 1 :]):
            with self._short_write() as connection:
                old = within(tables.hourly, plant, day, day + DAY)
                connection.execute(sa.delete(tables.hourly).where(old))
        needed = sa.select(cycles.c.plant_digest).join(plans, plans.c.cycle_id == cycles.c.id)
        self._delete(tables.plant_files.c.digest, tables.plant_files.c.digest.not_in(needed))

    def _delete_plans(self, plant: str, cutoff: datetime) -> None:
        cycles, key = tables.cycles.c, tables.plans.c.cycle_id
        old = sa.exists().where(cycles.id == key, cycles.plant == plant, cycles.time < cutoff)
        self._delete(key, old)

    def _delete(self, key: sa.ColumnElement[Any], *where: sa.ColumnElement[bool]) -> None:
        """The search is a read, so the write lock is held only for the deleting."""
        query = sa.select(key).where(*where).limit(ROWS_PER_TRANSACTION)
        while found := [row[0] for row in self._store.read(query)]:
            with self._short_write() as connection:
                connection.execute(sa.delete(key.table).where(key.in_(found), *where))

    def _days(self, table: sa.Table, plant: str) -> list[datetime]:
        """The UTC days that have rows, newest first, at one index look-up each."""
        days: list[datetime] = []
        newest = _newest(table, plant)
        earlier = newest.where(table.c.time < sa.bindparam("day"))
        with self._store.transaction() as connection:
            found = connection.scalar(newest)
            while found:
                days.append(found.replace(hour=0, minute=0, second=0, microsecond=0))
                found = connection.scalar(earlier, {"day": days[-1]})
        return days

    @contextmanager
    def _short_write(self) -> Iterator[sa.Connection]:
        """A write transaction, then a pause as long, so that the recorder gets its turn."""
        with self._store.transaction(writes=True) as connection:
            began_s = time.monotonic()
            if connection.dialect.name == "postgresql":
                # So that a row which arrives after a roll-up is not deleted with it.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection
        if self._stopping.wait(time.monotonic() - began_s):
            raise _StoppedError


def roll_up(engine: sa.Engine, plant: str, hour: datetime, signal: str | None = None) -> sa.Insert:
    """The statement that sums up an hour's minutes, of one signal or of all."""
    m, hourly = tables.measurements.c, tables.hourly
    measured = sa.func.count(sa.case((m.import_id.is_(None), m.value)))
    figures = {
        "mean": sa.func.avg(m.value),
        "lowest": sa.func.min(m.value),
        "highest": sa.func.max(m.value),
        "minutes": sa.func.count(m.value),
        # One minute that the service measured makes the hour its own.
        "import_id": sa.case((measured == 0, sa.func.max(m.import_id))),
    }
    keys = {"plant": m.plant, "time": sa.literal(hour, tables.UtcTime), "signal": m.signal}
    rows = sa.select(*keys.values(), *figures.values())
    rows = rows.where(within(tables.measurements, plant, hour, hour + HOUR))
    rows = rows.where(m.signal == signal) if signal else rows
    # A few late rows, in an hour whose other minutes are gone, must not replace its mean.
    insert = upsert(engine, hourly, where=sa.literal_column("excluded.minutes") >= hourly.c.minutes)
    return insert.from_select([*keys, *figures], rows.group_by(m.plant, m.signal))


def _cutoff(days: list[datetime], keep: int) -> datetime | None:
    """The start of the oldest day to keep. The newest day is unfinished, so it does not count."""
    return days[keep] if len(days) > keep else None


def _newest(table: sa.Table, plant: str) -> sa.Select[Any]:
    query = sa.select(table.c.time).where(table.c.plant == plant)
    return query.order_by(table.c.time.desc()).limit(1)
