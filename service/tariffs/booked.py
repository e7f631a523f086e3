"""Electricity as it was booked, and what it costs at the market prices that are known now.

A booking keeps the tariff's terms of its time, so a later edit of the tariff leaves it alone. Only
the market's price is looked up again, each time that the booking is read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from math import isnan
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from service.tariffs.bill import Charge, Floats
from service.tariffs.calendar import Span
from service.tariffs.feed import Interval, PriceFeed
from service.tariffs.prices import mean_prices, price_intervals
from service.tariffs.tariff import Market, Tariff

SLOT = timedelta(minutes=5)
"""The shortest interval that a market prices."""
SLOTS = 3
QUARTER = SLOTS * SLOT
DAY = timedelta(days=1)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Terms:
    """What a tariff charged for a kWh in one quarter of an hour, without its extras.

    Each series has a price for each slot, and then the mean of the UTC day, which values water.
    """

    booked_per_kwh: tuple[float, ...]
    periods_per_kwh: tuple[float, ...]
    """By the tariff's own periods."""
    follows: Literal["periods", "feed", "market"] = "periods"
    """`feed` is a tariff with no `market` that has been given prices all the same."""
    factor: float = 1.0
    markup_per_kwh: float = 0.0
    add_periods: bool = False

    @classmethod
    def of(cls, tariff: Tariff, zone: ZoneInfo, quarter: datetime) -> "Terms":
        day, slots = utc_day(quarter), [quarter + n * SLOT for n in range(SLOTS + 1)]

        def prices(market: Market | None, feed: PriceFeed | None) -> tuple[float, ...]:
            bare = Tariff(tariff.name, tariff.periods, market=market, feed=feed)
            intervals = price_intervals(bare, zone, *day)
            return *mean_prices(intervals, slots), *mean_prices(intervals, day)

        periods = prices(None, None)
        if not (tariff.market or tariff.feed):
            return cls(periods, periods)
        market = tariff.market or Market()
        return cls(
            prices(market, tariff.feed),
            periods,
            "market" if tariff.market else "feed",
            market.factor,
            market.markup_per_kwh,
            market.add_periods,
        )


@dataclass(frozen=True)
class TariffUse:
    """What the pumps on one tariff used in one quarter of an hour."""

    terms: Terms
    kwh: tuple[float, ...]
    """By slot."""
    baseline_kwh: tuple[float, ...] = ()
    """The same for the simulated level control, if a saving was booked."""
    charges: tuple[Charge, ...] = ()
    """The lines of the bill that do not depend on the market: all but energy and demand."""
    billing_period: Span | None = None
    demand_per_kw: Mapping[str, float] = field(default_factory=dict)
    """By demand charge."""

    def mean_of(self, per_kwh: Sequence[float]) -> float:
        """The mean of the slots' prices, each weighed by its kWh."""
        return cost_of(self.kwh, per_kwh) / kwh if (kwh := sum(self.kwh)) else 0.0


class MarketPrices:
    """One tariff's market prices in each slot of one UTC day, as far as they are known now."""

    def __init__(self, feed: PriceFeed, zone: ZoneInfo, day: Span, *, has_market: bool) -> None:
        """`has_market` is whether today's plant file gives the tariff a `market`."""
        self._start, self._has_market = day[0], has_market
        priced = [i for i in feed.cover(zone, *day) if not isnan(i.price_per_kwh)] if feed else []
        self._known = _by_slot([i for i in priced if not i.estimated], day)
        self._with_estimates = _by_slot(priced, day)

    def prices(self, terms: Terms, quarter: datetime) -> Sequence[float]:
        """What `terms.booked_per_kwh` would be, were the quarter booked now."""
        if terms.follows == "periods" and self._has_market:
            # The utility has gone over to the market since, on terms that did not hold then.
            return terms.booked_per_kwh
        table = self._known if terms.follows == "periods" else self._with_estimates
        first, prices = (quarter - self._start) // SLOT, []
        rows = (*table[first : first + SLOTS], table[-1])
        for (share, market), own, booked in zip(
            rows, terms.periods_per_kwh, terms.booked_per_kwh, strict=True
        ):
            price = terms.factor * market + terms.markup_per_kwh * share
            price += own if terms.add_periods else own * (1 - share)
            prices.append(booked if abs(price - booked) < _ROUNDING else price)
        return prices

    def is_estimate(self, use: TariffUse, quarter: datetime) -> bool:
        """Whether a cost or a saving rests on a market price that has not come."""
        if use.terms.follows == "periods":
            return False
        # Without `market`, a tariff's own periods are no stand-in: they are its price.
        awaited, first = use.terms.follows == "market", (quarter - self._start) // SLOT
        return any(
            self._known[slot][0] < (1 if awaited else self._with_estimates[slot][0])
            for series in (use.kwh, use.baseline_kwh)
            for slot, kwh in enumerate(series, first)
            if kwh
        )


def cost_of(kwh: Sequence[float], per_kwh: Sequence[float]) -> float:
    """Of the slots. The prices may go on with the day's mean."""
    return sum(used * price for used, price in zip(kwh, per_kwh[: len(kwh)], strict=True))


def utc_day(time: datetime) -> Span:
    start = time.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    return start, start + DAY


def _by_slot(intervals: Sequence[Interval], day: Span) -> list[list[float]]:
    """For each slot, and then the day: the part that has a price, and that part times its price."""
    marks = np.arange(DAY // SLOT + 1)
    rows = [
        ((i.start - day[0]) / SLOT, (i.end - day[0]) / SLOT, i.price_per_kwh) for i in intervals
    ]
    starts, ends, prices = np.reshape(rows, (-1, 3)).T
    overlaps = np.minimum(ends, marks[1:, None]) - np.maximum(starts, marks[:-1, None])
    shares: Floats = overlaps.clip(min=0)
    table = np.column_stack((shares.sum(axis=1).round(9), shares @ prices))
    return [*table.tolist(), table.mean(axis=0).tolist()]
