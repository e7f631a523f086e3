"""Reads what was booked, priced at the market prices that are in the store now."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime

import sqlalchemy as sa
from pydantic import TypeAdapter

from service.control.billing.repricing import Repriced, Repricer
from service.control.billing.statement import DayBill, Use
from service.control.records import Booking, Budget, Peak
from service.planning.building.peaks import PeakKey
from service.planning.problem.grid import HOUR
from service.plant.plant import Plant
from service.store import tables
from service.store.database import Store
from service.store.prices import read_feeds
from service.store.recall import PEAKS_KEPT
from service.store.rows import Row
from service.tariffs.booked import QUARTER, utc_day
from service.tariffs.calendar import local_days

_BOOKING = TypeAdapter(Booking)


def read_days(store: Store, plant: Plant, start: datetime, end: datetime) -> list[DayBill]:
    """The local days of a span that have anything on record, oldest first."""
    with _books(store, plant, start, end) as books:
        days = (books.day(*span) for span in local_days(plant.timezone, start, end))
        return [day for day in days if day]


def read_peaks(
    store: Store, plant: str, since: datetime
) -> tuple[list[Peak], dict[PeakKey, float]]:
    """The peaks and the budgets of the billing periods that reach past a time."""
    peaks = store.records(Peak, plant, tables.peaks.c.billed_from > since - PEAKS_KEPT)
    budgets = store.records(Budget, plant, tables.budgets.c.billed_from > since - PEAKS_KEPT)
    return peaks, {budget.key: budget.power_kw for budget in budgets}


def repriced_usage(store: Store, plant: Plant, rows: Sequence[Row]) -> Iterator[Row]:
    """Rows of `usage` at today's prices, each with whether it still rests on an estimate."""
    repriced: dict[str, Repriced] = {}
    if times := [row["time"] for row in rows]:
        span = min(times), max(times) + QUARTER
        with _books(store, plant, *span) as books:
            repriced = {booking.id: now for booking, now in books.bookings(*span)}
    for row in rows:
        if (now := repriced.get(row["booking"])) is None:
            yield row | {"estimated": None}
        elif row["pump"]:
            cost = row["cost"] + row["energy_kwh"] * now.rise_per_kwh[row["tariff"]]
            yield row | {"cost": cost, "estimated": row["tariff"] in now.estimated}
        else:
            saving = row["saving"] + now.saving_rise
            yield row | {"saving": saving, "estimated": bool(now.estimated)}


@contextmanager
def _books(store: Store, plant: Plant, start: datetime, end: datetime) -> Iterator["_Books"]:
    with store.transaction() as connection:
        if connection.dialect.name == "postgresql":
            # A quarter's booking and its pumps' rows change together, and must be read so.
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        feeds = read_feeds(connection, plant.name, utc_day(start)[0], utc_day(end)[1])
        yield _Books(connection, plant, Repricer(plant, feeds))


class _Books:
    def __init__(self, connection: sa.Connection, plant: Plant, repricer: Repricer) -> None:
        self._connection, self._plant, self._repricer = connection, plant, repricer

    def bookings(self, start: datetime, end: datetime) -> Iterator[tuple[Booking, Repriced]]:
        in_span = tables.within(tables.bookings, self._plant.name, start, end)
        for text in self._connection.scalars(sa.select(tables.bookings.c.booking).where(in_span)):
            booking = _BOOKING.validate_json(text)
            yield booking, self._repricer.reprice(booking)

    def day(self, start: datetime, end: datetime) -> DayBill | None:
        bill, bookings = DayBill(self._date(start)), list(self.bookings(start, end))
        for booking, repriced in bookings:
            bill.add(booking, repriced)
        in_day = tables.within(tables.usage, self._plant.name, start, end)
        earlier = self._add_usage(bill, in_day)
        self._add_rises(bill, in_day, {booking.id: now for booking, now in bookings})
        if earlier is not None:
            u = tables.usage.c
            query = sa.select(u.time).where(in_day, u.booking.is_(None)).distinct()
            quarters = set(self._connection.scalars(query)) - {each.time for each, _ in bookings}
            bill.add_unitemised(self._plant, start, len(quarters) * (QUARTER / HOUR), earlier)
        return bill if bookings or earlier is not None else None

    def _add_usage(self, bill: DayBill, in_day: sa.ColumnElement[bool]) -> dict[str, Use] | None:
        """Add the sums as they were booked. Returns the part that an earlier release booked."""
        u, earlier = tables.usage.c, None
        keys = u.pump, u.booking.is_(None)
        sums = map(sa.func.sum, (u.energy_kwh, u.cost, u.saving))
        query = sa.select(*keys, *sums).where(in_day).group_by(*keys).order_by(u.pump)
        for pump, is_earlier, kwh, cost, saving in self._connection.execute(query):
            if pump:
                use = bill.pumps.setdefault(pump, Use())
                use.energy_kwh, use.cost = use.energy_kwh + kwh, use.cost + cost
            elif saving is not None:
                bill.saving = (bill.saving or 0.0) + saving
            if is_earlier:
                earlier = (earlier or {}) | ({pump: Use(kwh, cost)} if pump else {})
        return earlier

    def _add_rises(
        self, bill: DayBill, in_day: sa.ColumnElement[bool], repriced: Mapping[str, Repriced]
    ) -> None:
        u = tables.usage.c
        if bill.saving is not None:
            bill.saving += sum(now.saving_rise for now in repriced.values())
        if changed := [key for key, now in repriced.items() if any(now.rise_per_kwh.values())]:
            query = sa.select(u.pump, u.booking, u.tariff, u.energy_kwh)
            query = query.where(in_day, u.booking.in_(changed), u.pump != "")
            for pump, booking, tariff, kwh in self._connection.execute(query):
                bill.pumps[pump].cost += kwh * repriced[booking].rise_per_kwh[tariff]

    def _date(self, time: datetime) -> date:
        return time.astimezone(self._plant.timezone).date()
