"""Prices a booking again, at the market prices that are known now."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from service.control.billing.baseline import water_worth
from service.control.records import Booking
from service.plant.plant import Plant
from service.tariffs.booked import MarketPrices, cost_of, utc_day
from service.tariffs.feed import PriceFeed


@dataclass(frozen=True)
class Repriced:
    energy: Mapping[str, float]
    """By tariff: what its kWh cost, without the extras."""
    rise_per_kwh: Mapping[str, float]
    """By tariff: what to add to the cost that was booked for each of its pumps."""
    saving_rise: float
    """What to add to the saving that was booked."""
    estimated: frozenset[str]
    """The tariffs whose price is still an estimate."""


class Repricer:
    def __init__(self, plant: Plant, feeds: Mapping[str, PriceFeed]) -> None:
        self._plant, self._feeds = plant, feeds
        self._markets: dict[tuple[str, datetime], MarketPrices] = {}
        self._values: dict[object, Mapping[str, float]] = {}

    def reprice(self, booking: Booking) -> Repriced:
        energy, rise_per_kwh, saving_rise, estimated = {}, {}, 0.0, set()
        day_was, day_is = {}, {}
        for name, use in booking.tariffs.items():
            market, booked = self._market(name, booking.time), use.terms.booked_per_kwh
            prices = market.prices(use.terms, booking.time)
            rises = [now - was for now, was in zip(prices, booked, strict=True)]
            energy[name], rise_per_kwh[name] = cost_of(use.kwh, prices), use.mean_of(rises)
            if use.baseline_kwh:
                saving_rise += cost_of(use.baseline_kwh, rises) - cost_of(use.kwh, rises)
            if market.is_estimate(use, booking.time):
                estimated.add(name)
            day_was[name], day_is[name] = booked[-1], prices[-1]
        if day_is != day_was:
            was, now = self._water_values(day_was), self._water_values(day_is)
            gained = booking.gained_m3.items()
            saving_rise += sum(m3 * (now[tank] - was[tank]) for tank, m3 in gained if tank in now)
        return Repriced(energy, rise_per_kwh, saving_rise, frozenset(estimated))

    def _market(self, name: str, time: datetime) -> MarketPrices:
        plant, day = self._plant, utc_day(time)
        if (name, day[0]) not in self._markets:
            has_market = name in plant.tariffs and plant.tariffs[name].market is not None
            feed = self._feeds.get(name, PriceFeed())
            self._markets[name, day[0]] = MarketPrices(
                feed, plant.timezone, day, has_market=has_market
            )
        return self._markets[name, day[0]]

    def _water_values(self, day_prices: Mapping[str, float]) -> Mapping[str, float]:
        if (key := tuple(day_prices.items())) not in self._values:
            self._values[key] = water_worth(self._plant, day_prices)
        return self._values[key]
