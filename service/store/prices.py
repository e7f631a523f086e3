"""Deletes stored prices, and reads the prices and their deletions back.

A deletion is kept as its entry in the audit trail. That still hides the prices of a row that lies
partly inside it, and those that reach the database later from a spool.
"""

from datetime import datetime, timedelta
from itertools import groupby

import sqlalchemy as sa

from service.control.memory import price_feeds
from service.control.records import Audit, PriceDeletion, Prices
from service.store import tables
from service.tariffs.feed import LEARNT_DAYS, Interval, PriceFeed

ACTION = "prices.delete"
_FIRST, _LAST = "the first", "the last"


def audit_of(deletion: PriceDeletion) -> Audit:
    start = deletion.start.isoformat() if deletion.start else _FIRST
    end = deletion.end.isoformat() if deletion.end else _LAST
    detail = f"{deletion.tariff}, {start} to {end}"
    return Audit(deletion.plant, deletion.time, deletion.actor, ACTION, detail, deletion.id)


def delete_prices(connection: sa.Connection, deletion: PriceDeletion) -> None:
    """Prices that came later are spared, so this may be done twice, or out of turn."""
    c, (start, end) = tables.prices.c, deletion.span
    earlier = sa.and_(c.tariff == deletion.tariff, c.received_at < deletion.time)
    inside = sa.and_(c.plant == deletion.plant, c.time >= start, c.end <= end)
    connection.execute(sa.delete(tables.prices).where(earlier, inside))


def read_deletions(connection: sa.Connection, plant: str) -> list[PriceDeletion]:
    deletions = []
    for row in connection.execute(sa.select(tables.audit).filter_by(plant=plant, action=ACTION)):
        tariff, _, span = row.detail.rpartition(", ")
        start, end = (
            None if text in (_FIRST, _LAST) else datetime.fromisoformat(text)
            for text in span.split(" to ")
        )
        deletions.append(PriceDeletion(plant, row.time, tariff, start, end, row.actor, row.id))
    return deletions


def read_feeds(
    connection: sa.Connection, plant: str, start: datetime, end: datetime
) -> dict[str, PriceFeed]:
    """By tariff: the prices that stand in a span, and the earlier ones that estimate its gaps."""
    c = tables.prices.c
    last_known = sa.select(c.tariff, sa.func.max(c.end)).where(c.plant == plant, c.end <= start)
    ends = {row[0]: row[1] for row in connection.execute(last_known.group_by(c.tariff))}
    learnt = timedelta(days=LEARNT_DAYS)
    needed = sa.or_(c.end > start, *((c.tariff == t) & (c.end > ends[t] - learnt) for t in ends))
    prices = read_prices(connection, plant, needed & (c.time < end))
    return price_feeds([*prices, *read_deletions(connection, plant)]) if prices else {}


def read_prices(
    connection: sa.Connection, plant: str, where: sa.ColumnElement[bool]
) -> list[Prices]:
    """One record for each upload, so that a correction can replace the old price."""
    c = tables.prices.c
    query = sa.select(c.received_at, c.tariff, c.time, c.end, c.price_per_kwh)
    query = query.where(c.plant == plant, where).order_by(c.received_at, c.tariff)
    return [
        Prices(plant, received_at, tariff, tuple(Interval(*row[2:]) for row in batch))
        for (received_at, tariff), batch in groupby(connection.execute(query), lambda row: row[:2])
    ]
