"""The prices over any range of time, and their means where a chart cannot show them all."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from service.control.billing.prices import FARTHEST, KEPT
from service.plant.plant import Plant
from service.store.database import Store
from service.store.prices import read_feeds
from service.store.series import Steps
from service.tariffs.feed import Interval, PriceFeed, from_unix
from service.tariffs.prices import price_intervals
from service.tariffs.tariff import Tariff


def known_prices(
    store: Store, plant: Plant, now: datetime, start: datetime, end: datetime
) -> dict[str, list[Interval]]:
    """By tariff. `plant` holds the market prices of recent weeks, and the store the older ones."""
    recent = min(max(now - KEPT, start), end)
    stored = {}
    if start < recent:
        with store.transaction() as connection:
            stored = read_feeds(connection, plant.name, start, recent)
    prices, zone = {}, plant.timezone
    for name, tariff in plant.tariffs.items():
        # Nothing is known of a market that far ahead, so there is no estimate to show.
        until = min(end, now + FARTHEST) if tariff.market or tariff.feed else end
        older = _older(tariff, stored.get(name, PriceFeed()), zone, start, recent)
        newer = price_intervals(tariff, zone, recent, until) if recent < until else ()
        prices[name] = [*older, *newer]
    return prices


def _older(
    tariff: Tariff, stored: PriceFeed, zone: ZoneInfo, start: datetime, end: datetime
) -> Sequence[Interval]:
    """Where no price is stored, a market has a gap, and any other tariff has its periods."""
    known = []
    if inside := stored.between(start, end).intervals():
        span = max(start, inside[0].start), min(end, inside[-1].end)
        priced = price_intervals(replace(tariff, feed=stored), zone, *span)
        known = [each for each in priced if not each.estimated]
    if tariff.market:
        return known
    own = price_intervals(replace(tariff, feed=None), zone, start, end)
    return PriceFeed().with_intervals(own).with_intervals(known).intervals() if known else own


def step_means(intervals: Sequence[Interval], steps: Steps) -> list[Interval]:
    """The mean price of each step that has any. It is an estimate if any part of it is."""
    times_s = np.array([(i.start.timestamp(), i.end.timestamp()) for i in intervals])
    edges_s = steps.start.timestamp() + steps.length.total_seconds() * np.arange(steps.count + 1)
    edges_s = edges_s.clip(times_s[0, 0], times_s[-1, 1])

    def by_step(rates: Sequence[float]) -> list[float]:
        """The integral over each step of what is `rates` in the intervals, and 0 between them."""
        parts = np.diff(times_s)[:, 0] * rates
        reached = np.cumsum(np.column_stack((np.zeros_like(parts), parts)))
        return list(np.diff(np.interp(edges_s, times_s.ravel(), reached)).tolist())

    columns = (
        *(edges_s[:-1].tolist(), edges_s[1:].tolist()),
        by_step([1.0] * len(intervals)),
        by_step([each.price_per_kwh for each in intervals]),
        by_step([each.estimated for each in intervals]),
    )
    return [
        Interval(from_unix(start_s), from_unix(end_s), round(total / known_s, 6), estimated_s > 0)
        for start_s, end_s, known_s, total, estimated_s in zip(*columns, strict=True)
        if known_s > 0
    ]
