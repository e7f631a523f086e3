"""Keeps the market prices that have arrived, and notices when they stop coming."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from threading import Lock

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.records import Prices, Recorder
from service.errors import InputError
from service.plant.plant import Plant
from service.tariffs.feed import LEARNT_DAYS, Interval, PriceFeed
from service.tariffs.prices import published_until

KEPT = timedelta(days=LEARNT_DAYS + 2)
FARTHEST = timedelta(days=366)
"""How far back and how far ahead prices are kept."""
GRACE = timedelta(hours=3)
"""How late tomorrow's prices may be."""


def is_kept(interval: Interval, now: datetime) -> bool:
    return now - KEPT < interval.end and interval.start < now + FARTHEST


class PriceBook:
    def __init__(
        self, plant: Plant, recorder: Recorder, stored: Mapping[str, Sequence[Interval]]
    ) -> None:
        self._recorder = recorder
        self._lock = Lock()
        feeds = {name: PriceFeed().with_intervals(each) for name, each in stored.items() if each}
        self.plant = plant.with_feeds({n: feed for n, feed in feeds.items() if n in plant.tariffs})
        """The plant, with the prices known now."""

    def add(self, tariff: str, intervals: Sequence[Interval], now: datetime) -> bool:
        """Returns whether any of the prices is new."""
        if tariff not in self.plant.tariffs:
            known = ", ".join(self.plant.tariffs)
            raise InputError(f"{self.plant.name} has no tariff {tariff!r}: use {known}")
        useful = tuple(i for i in intervals if is_kept(i, now))
        with self._lock:
            before = self.plant.tariffs[tariff].feed or PriceFeed()
            feed = before.with_intervals(useful)
            if feed is not before:
                self._recorder.add(Prices(self.plant.name, now, tariff, useful))
                self.plant = self.plant.with_feeds(
                    {tariff: feed.between(now - KEPT, now + FARTHEST)}
                )
        return feed is not before

    def conditions(self, now: datetime) -> Iterator[Condition]:
        plant = self.plant
        for name, tariff in plant.tariffs.items():
            if tariff.market or tariff.feed:
                due = published_until(tariff, plant.timezone, now - GRACE)
                if gap := (tariff.feed or PriceFeed()).first_gap(now, due):
                    yield catalogue.PRICES_STALE.condition(
                        name, time=gap.astimezone(plant.timezone)
                    )
