"""Sums and means over the records, for charts and reports."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from service.control.alarms import catalogue
from service.store import tables
from service.store.database import Store


def read_series(
    store: Store, plant: str, signals: Sequence[str], start: datetime, step: timedelta, count: int
) -> dict[str, list[float | None]]:
    """By signal: the mean of each of `count` steps, or None where nothing was measured."""
    m = tables.measurements.c
    span = tables.within(tables.measurements, plant, start, start + count * step)
    query = sa.select(m.signal, m.time, m.value)
    query = query.where(span, m.signal.in_(signals), m.value.is_not(None))
    sums = {signal: np.zeros((2, count)) for signal in signals}
    with store.transaction() as connection:
        for signal, time, value in connection.execute(query):
            index = (time - start) // step
            sums[signal][0, index] += value
            sums[signal][1, index] += 1
    return {
        signal: [round(total / n, 3) if n else None for total, n in table.T.tolist()]
        for signal, table in sums.items()
    }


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
