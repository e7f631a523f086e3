"""Reads long runs of measurements into arrays."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from service.control.field import Quality
from service.store import tables
from service.store.database import Store

MINUTE = timedelta(minutes=1)
MINUTES_PER_READ = 360


def measured_span(
    store: Store, plant: str, start: datetime | None, end: datetime | None
) -> tuple[datetime, datetime] | None:
    """From the first measured minute within these bounds to the end of the last."""
    m = tables.measurements.c
    query = sa.select(m.time).where(m.plant == plant, m.value.is_not(None)).limit(1)
    query = query.where(m.time >= start) if start else query
    query = query.where(m.time < end) if end else query
    with store.transaction() as connection:
        first = connection.scalar(query.order_by(m.time))
        last = connection.scalar(query.order_by(m.time.desc()))
    if first is None or last is None:
        return None
    return first.replace(second=0, microsecond=0), last.replace(second=0, microsecond=0) + MINUTE


def read_minutes(
    store: Store,
    plant: str,
    signals: Sequence[str],
    start: datetime,
    count: int,
    only_good: Sequence[str] = (),
    only_imported: Sequence[str] = (),
) -> dict[str, NDArray[np.float32]]:
    """By signal that has any value: `count` minutes, NaN where nothing was measured.

    For the signals in `only_good`, an uncertain minute counts as not measured. For those in
    `only_imported`, so does one that the service recorded itself.
    """

    @cache
    def index(text: str) -> int:
        return (datetime.fromisoformat(text).replace(tzinfo=UTC) - start) // MINUTE

    m = tables.measurements.c
    # As text, each time is parsed once rather than once for each of hundreds of signals.
    query = sa.select(m.signal, sa.cast(m.time, sa.Text), m.value).where(
        m.plant == plant, m.signal.in_(signals), sa.func.abs(m.value) < 1e30
    )
    query = query.where(m.signal.not_in(only_good) | (m.quality == Quality.GOOD.value))
    query = query.where(m.signal.not_in(only_imported) | m.import_id.is_not(None))
    series: dict[str, NDArray[np.float32]] = defaultdict(lambda: np.full(count, np.nan, np.float32))
    # Short reads keep memory flat, and hold no transaction open against a running service.
    for first in range(0, count, MINUTES_PER_READ):
        since, until = (start + n * MINUTE for n in (first, min(first + MINUTES_PER_READ, count)))
        for signal, time, value in store.read(query.where(m.time >= since, m.time < until)):
            series[signal][index(time)] = value
    return dict(series)
