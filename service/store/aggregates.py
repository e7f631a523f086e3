"""Sums and means over the records, for charts and reports."""

from datetime import datetime

import sqlalchemy as sa

from service.control.alarms import catalogue
from service.store import tables
from service.store.database import Store


def tanks_outside_limits(store: Store, plant: str, start: datetime, end: datetime) -> list[str]:
    """The tanks whose low-level or high-level alarm was active at any time in a span."""
    a = tables.alarms.c
    query = sa.select(a.subject).where(
        a.plant == plant,
        a.code.in_((catalogue.TANK_LOW.code, catalogue.TANK_HIGH.code)),
        a.time < end,
        sa.or_(a.cleared_at.is_(None), a.cleared_at > start),
    )
    return [row.subject for row in store.read(query.distinct().order_by(a.subject))]
