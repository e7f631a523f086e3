"""The price of a kWh over time, as intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from service.tariffs.calendar import clock_days, window_minutes
from service.tariffs.tariff import Tariff

_DayPrices = list[tuple[timedelta, timedelta, float]]


@dataclass(frozen=True)
class Interval:
    start: datetime
    end: datetime
    price_per_kwh: float


def price_intervals(
    tariff: Tariff, zone: ZoneInfo, start: datetime, end: datetime
) -> tuple[Interval, ...]:
    """The price from start to end, per-kWh extras included. Equal neighbours are merged."""
    week = _prices_by_weekday(tariff)
    intervals: list[Interval] = []
    for weekday, midnight, day_start, day_end in clock_days(zone, start, end):
        for opens, closes, price in week[weekday]:
            first, last = max(day_start, midnight + opens), min(day_end, midnight + closes)
            if first >= last:
                continue
            if intervals and (intervals[-1].end, intervals[-1].price_per_kwh) == (first, price):
                first = intervals.pop().start
            intervals.append(Interval(first, last, price))
    return tuple(intervals)


def mean_prices(intervals: Sequence[Interval], edges: Sequence[datetime]) -> tuple[float, ...]:
    """The time-weighted price of each period. The intervals, in order, must cover them all."""
    means = []
    index = 0
    for start, end in pairwise(edges):
        if end <= start:
            raise ValueError(f"the period from {start} to {end} has no length")
        mean, reached = 0.0, start
        while reached < end:
            while index < len(intervals) and intervals[index].end <= reached:
                index += 1
            # A missing price must never count as free electricity.
            if index == len(intervals) or intervals[index].start > reached:
                raise ValueError(f"there is no price for {reached}")
            until = min(end, intervals[index].end)
            mean += intervals[index].price_per_kwh * ((until - reached) / (end - start))
            reached = until
        means.append(mean)
    return tuple(means)


@lru_cache(maxsize=256)
def _prices_by_weekday(tariff: Tariff) -> list[_DayPrices]:
    extras = tariff.extra_per_kwh + tariff.loss_adjusted_per_kwh
    return [
        sorted(
            (timedelta(minutes=first), timedelta(minutes=last), period.price_per_kwh + extras)
            for period in tariff.periods
            for first, last in window_minutes(period.window, weekday)
        )
        for weekday in range(7)
    ]
