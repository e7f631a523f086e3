"""Makes up a day-ahead market for the demo, whose fast clock no real market keeps up with."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from service.clock import SimulatedClock
from service.field.simulated import SimulatedPlcs
from service.plant.plant import Plant
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from service.tariffs.feed import Interval
from service.tariffs.prices import published_until
from service.tariffs.tariff import Market, Tariff

HOUR = timedelta(hours=1)
SHAPE = {0: 0.7, 4: 0.6, 8: 1.35, 13: 0.9, 19: 1.5, 24: 0.7}
"""By local hour: the price, as a part of the mean of the tariff's own periods."""
NOISE = 0.08


class MarketLockstep(Lockstep):
    """Publishes the prices of each tariff that has a `market`, and no source to fetch them from."""

    def __init__(self, site: Site, plcs: SimulatedPlcs, clock: SimulatedClock) -> None:
        super().__init__(site, plcs, clock)
        self._published: dict[str, datetime] = {}

    def step(self) -> None:
        plant, now = self._runner.plant, self._clock.now()
        for name, tariff in plant.tariffs.items():
            if tariff.market is None or tariff.market.source or not (loop := self._runner.loop):
                continue
            if (until := published_until(tariff, plant.timezone, now)) != self._published.get(name):
                self._published[name], known = until, loop.ledger.prices.feed(name)
                # Prices that the user has uploaded stand.
                made_up = _prices(plant, tariff, until - 49 * HOUR, until)
                loop.add_prices(name, [i for i in made_up if not known.between(i.start, i.end)])
        super().step()


def _prices(plant: Plant, tariff: Tariff, start: datetime, end: datetime) -> Iterator[Interval]:
    usual = float(np.mean([period.price_per_kwh for period in tariff.periods]))
    usual /= (tariff.market or Market()).factor
    for hour in (start + n * HOUR for n in range((end - start) // HOUR)):
        part = np.interp(hour.astimezone(plant.timezone).hour, list(SHAPE), list(SHAPE.values()))
        noise = np.random.default_rng(int(hour.timestamp())).normal(1, NOISE)
        yield Interval(hour, hour + HOUR, round(float(usual * part * noise), 5))
