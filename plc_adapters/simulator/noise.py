"""Seeded noise on demand, which does not depend on the size of the simulation's steps."""

import random
from datetime import datetime
from functools import lru_cache

from plc_adapters.simulator.mass_balance import DemandSource

_KNOT_S = 900


def with_noise(demand: DemandSource, deviation: float, seed: int) -> DemandSource:
    """Scale a demand by a factor around 1, drawn each quarter of an hour and interpolated."""

    @lru_cache(maxsize=1024)
    def factor(name: str, knot: float) -> float:
        return max(0.0, random.Random(f"{seed}/{name}/{knot}").gauss(1, deviation))

    def noisy(name: str, time: datetime) -> float:
        knot, part = divmod(time.timestamp() / _KNOT_S, 1)
        blend = (1 - part) * factor(name, knot) + part * factor(name, knot + 1)
        return demand(name, time) * blend

    return noisy if deviation else demand
