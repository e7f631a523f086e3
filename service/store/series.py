"""Reads signals over any range in equal steps, from minutes and from hourly rows alike.

The database does the summing, so that a long range costs the control threads nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from service.store import tables
from service.store.database import HOUR, Store
from service.tariffs.feed import from_unix


@dataclass(frozen=True)
class Steps:
    start: datetime
    length: timedelta
    count: int

    @classmethod
    def covering(cls, start: datetime, end: datetime, length: timedelta) -> "Steps":
        """They begin on a multiple of their length, so that a range that moves keeps its values."""
        first = start - (start - from_unix(0)) % length
        return cls(first, length, -((first - end) // length))

    @property
    def end(self) -> datetime:
        return self.start + self.count * self.length

    def touching(self, start: datetime, end: datetime) -> range:
        """The numbers of the steps that a span overlaps. They may lie outside these steps."""
        return range((start - self.start) // self.length, -((self.start - end) // self.length))


class Figures(NamedTuple):
    """A signal in one step."""

    total: float
    minutes: int
    lowest: float
    highest: float

    @property
    def mean(self) -> float:
        return self.total / self.minutes

    def joined(self, other: "Figures") -> "Figures":
        extremes = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return Figures(self.total + other.total, self.minutes + other.minutes, *extremes)


@dataclass
class Series:
    figures: dict[int, Figures] = field(default_factory=dict)
    """By the number of each step that has a value."""
    whole_hours: list[datetime] = field(default_factory=list)
    """The hours that are known only as a whole. Shorter steps repeat the hour's figures."""


def read_series(
    store: Store, plant: str, signals: Sequence[str], steps: Steps
) -> dict[str, Series]:
    """A step is under an hour long, or else a whole number of UTC hours."""
    with store.transaction() as connection:
        reader = _Reader(connection, plant, signals)
        return reader.by_minutes(steps) if steps.length < HOUR else reader.by_hours(steps)


def first_stored(store: Store, plant: str) -> datetime | None:
    """The time of the plant's oldest value, whether measured or imported."""
    firsts = (
        sa.select(sa.func.min(table.c.time)).where(table.c.plant == plant).scalar_subquery()
        for table in (tables.measurements, tables.hourly)
    )
    return min(filter(None, store.read(sa.select(*firsts))[0]), default=None)


@dataclass(frozen=True)
class _Reader:
    connection: sa.Connection
    plant: str
    signals: Sequence[str]

    def by_minutes(self, steps: Steps) -> dict[str, Series]:
        """From the minutes, and from the hourly row of each hour that has none."""
        series = {signal: Series() for signal in self.signals}
        # All of an hour is read, or a gap at the range's end would pass for an hour of no minutes.
        hours = Steps.covering(steps.start, steps.end, HOUR)
        minutes = self._sums(tables.measurements, steps, hours.start, hours.end)
        for (signal, n), figures in self._sums(tables.hourly, hours).items():
            hour = hours.start + n * HOUR
            inside = steps.touching(hour, hour + HOUR)
            if not any((signal, step) in minutes for step in inside):
                series[signal].whole_hours.append(hour)
                series[signal].figures |= dict.fromkeys(inside, figures)
        for (signal, step), figures in minutes.items():
            series[signal].figures[step] = figures
        return series

    def by_hours(self, steps: Steps) -> dict[str, Series]:
        """From the hourly rows, and from the minutes that have not been rolled up yet."""
        series = {signal: Series() for signal in self.signals}
        for (signal, step), figures in self._sums(tables.hourly, steps).items():
            series[signal].figures[step] = figures
        for hours in self._not_rolled_up(steps):
            counted = self._sums(tables.hourly, hours)
            for (signal, n), figures in self._sums(tables.measurements, hours).items():
                if (signal, n) not in counted:
                    step = (hours.start + n * HOUR - steps.start) // steps.length
                    own = series[signal].figures
                    own[step] = own[step].joined(figures) if step in own else figures
        return series

    def _not_rolled_up(self, steps: Steps) -> Iterator[Steps]:
        """The runs of hours that may have minutes but no hourly row: the newest, or a new import.

        To read every minute would take as long as to do without the hourly rows. So an hour is
        judged by its first minute, and by that of the next hour.
        """
        m, h = tables.measurements, tables.hourly
        stored = sa.select(m.c.time).where(tables.within(m, self.plant, steps.start, steps.end))
        first = self.connection.scalar(stored.order_by(m.c.time).limit(1))
        if first is None:
            return
        reached = Steps.covering(first, first, HOUR).start
        hours = sa.select(h.c.time).where(tables.within(h, self.plant, reached, steps.end + HOUR))
        rolled_up = hours.distinct().subquery().c.time
        has_row = sa.exists().where(
            h.c.plant == m.c.plant, h.c.time == m.c.time, h.c.signal == m.c.signal, h.c.minutes > 0
        )
        left_out = sa.exists().where(
            m.c.plant == self.plant,
            m.c.time == rolled_up,
            m.c.signal.in_(self.signals),
            m.c.value.is_not(None),
            ~has_row,
        )
        done = set(self.connection.scalars(sa.select(rolled_up).where(~left_out)))
        for hour in [*sorted(hour for hour in done if hour + HOUR in done), steps.end]:
            if reached < hour:
                yield Steps.covering(reached, hour, HOUR)
            reached = hour + HOUR

    def _sums(
        self, table: sa.Table, steps: Steps, *span: datetime
    ) -> dict[tuple[str, int], Figures]:
        """By signal and step. A `span` that is wider than the steps adds steps beyond them."""
        start, end = span or (steps.start, steps.end)
        read = steps.touching(start, end)
        first_s = int((steps.start + read.start * steps.length).timestamp())
        unix_s = sa.cast(sa.extract("epoch", table.c.time), sa.BigInteger)
        step = ((unix_s - first_s) // int(steps.length.total_seconds())).label("step")
        value, sums = _SUMS[table]
        query = sa.select(table.c.signal, step, *sums).where(
            tables.within(table, self.plant, start, end),
            table.c.signal.in_(self.signals),
            value.is_not(None),
        )
        rows = self.connection.execute(query.group_by(table.c.signal, "step").order_by("step"))
        return {(signal, read.start + n): Figures(*figures) for signal, n, *figures in rows}


_M, _H, _F = tables.measurements.c, tables.hourly.c, sa.func
# By table: its value, and the fields of `Figures`.
_SUMS: dict[sa.Table, tuple[sa.Column[Any], Sequence[sa.ColumnElement[Any]]]] = {
    tables.measurements: (
        _M.value,
        (_F.sum(_M.value), _F.count(), _F.min(_M.value), _F.max(_M.value)),
    ),
    tables.hourly: (
        _H.mean,
        (_F.sum(_H.mean * _H.minutes), _F.sum(_H.minutes), _F.min(_H.lowest), _F.max(_H.highest)),
    ),
}
