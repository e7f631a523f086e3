"""Keeps the market prices that have arrived, and notices when they stop coming."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from threading import Lock

from service.control.records import PriceDeletion, Prices, Recorder
from service.errors import InputError
from service.plant.plant import Plant
from service.tariffs.feed import LEARNT_DAYS, Interval, PriceFeed
from service.tariffs.prices import published_until
from service.tariffs.tariff import Tariff

KEPT = timedelta(days=LEARNT_DAYS + 2)
FARTHEST = timedelta(days=366)
"""How far back and how far ahead prices are kept."""
SETTLED = timedelta(days=62)
"""How far back a `market`'s are, since a month's may be settled in the course of the next."""
GRACE = timedelta(hours=3)
"""How late tomorrow's prices may be."""


def kept_for(tariff: Tariff) -> timedelta:
    return SETTLED if tariff.market else KEPT


def is_kept(tariff: Tariff, interval: Interval, now: datetime) -> bool:
    return now - kept_for(tariff) < interval.end and interval.start < now + FARTHEST


class PriceBook:
    def __init__(
        self,
        plant: Plant,
        recorder: Recorder,
        stored: Mapping[str, Sequence[Interval]],
        changed_at: datetime | None = None,
    ) -> None:
        """`changed_at` is the time of the last record of prices, or of their deletion."""
        self._recorder = recorder
        self._lock = Lock()
        self._changed_at = changed_at
        feeds = {name: PriceFeed().with_intervals(each) for name, each in stored.items() if each}
        self.plant = plant.with_feeds({n: feed for n, feed in feeds.items() if n in plant.tariffs})
        """The plant, with the prices known now."""

    def feed(self, tariff: str) -> PriceFeed:
        if tariff not in self.plant.tariffs:
            known = ", ".join(self.plant.tariffs)
            raise InputError(f"{self.plant.name} has no tariff {tariff!r}: use {known}")
        return self.plant.tariffs[tariff].feed or PriceFeed()

    def holds(self, tariff: str, intervals: Sequence[Interval], now: datetime) -> bool:
        """Whether these very prices are known, as far as they would be kept."""
        feed, useful = self.feed(tariff), self._useful(tariff, intervals, now)
        return bool(useful) and feed.with_intervals(useful) is feed

    def add(self, tariff: str, intervals: Sequence[Interval], now: datetime) -> bool:
        """Returns whether any of the prices is new."""
        with self._lock:
            before, useful = self.feed(tariff), self._useful(tariff, intervals, now)
            feed = before.with_intervals(useful)
            if feed is not before:
                # A new price overwrites the stored one with the same start, which may have been
                # longer. So the prices that follow are recorded again.
                onward = feed.between(min(each.start for each in useful), now + FARTHEST)
                stamp = self._stamp(now)
                self._recorder.add(Prices(self.plant.name, stamp, tariff, (*onward.intervals(),)))
                oldest = now - kept_for(self.plant.tariffs[tariff])
                self.plant = self.plant.with_feeds({tariff: feed.between(oldest, now + FARTHEST)})
        return feed is not before

    def delete(self, order: PriceDeletion, keep: Callable[..., None]) -> int:
        """Returns how many intervals it touched. If `keep` raises, nothing is deleted."""
        with self._lock:
            before = self.feed(order.tariff)
            keep(replace(order, time=self._stamp(order.time)))
            self.plant = self.plant.with_feeds({order.tariff: before.without(*order.span) or None})
        return len(before.between(*order.span))

    def late_from(self, now: datetime) -> dict[str, datetime]:
        """By tariff: the first time whose market price should have come by now, and has not."""
        plant, late = self.plant, {}
        for name, tariff in plant.tariffs.items():
            if tariff.market or tariff.feed:
                due = published_until(tariff, plant.timezone, now - GRACE)
                if gap := (tariff.feed or PriceFeed()).first_gap(now, due):
                    late[name] = gap
        return late

    def _useful(self, tariff: str, intervals: Sequence[Interval], now: datetime) -> list[Interval]:
        return [each for each in intervals if is_kept(self.plant.tariffs[tariff], each, now)]

    def _stamp(self, now: datetime) -> datetime:
        """A restart replays records by their times, so these rise even if the clock does not."""
        self._changed_at = max(now, self._changed_at + now.resolution) if self._changed_at else now
        return self._changed_at
