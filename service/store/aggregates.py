"""Sums and means over the records, for charts and reports."""

from datetime import datetime

import sqlalchemy as sa

from service.control.alarms import catalogue
from service.store import tables
from service.store.database import Store


def read_usage(
    store: Store, plant: str, start: datetime, end: datetime
) -> list[tuple[str, float, float, float | None]]:
    """Each pump's kWh and cost. The row with no pump holds the saving."""
    u = tables.usage.c
    sums = map(sa.func.sum, (u.energy_kwh, u.cost, u.saving))
    query = sa.select(u.pump, *sums).where(tables.within(tables.usage, plant, start, end))
    return [tuple(row) for row in store.read(query.group_by(u.pump).order_by(u.pump))]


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
