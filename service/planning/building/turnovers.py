"""The days over which a plan must turn each tank's water over."""

from collections.abc import Iterator

from service.planning.problem.grid import DAY, HOUR, Grid
from service.planning.problem.problem import PlantState, Throughput, Turnover
from service.plant.plant import Plant
from service.tariffs.calendar import local_days

STALE_WATER = 2.0
"""A cubic metre too many in a day's mean volume costs this many times the dearest one.

That is more than storing it could save, and less than missing a target costs.
"""
PLAIN_STALE_WATER = 100.0
"""The same in a one-off plan, which has no margins to weigh it against."""
UNWATCHED_H = 2.0
"""Today counts as a whole day if no more than these hours of it are missing from the records."""


def turnovers(
    plant: Plant, state: PlantState, grid: Grid, stale_per_m3: float
) -> Iterator[Turnover]:
    """Whole local days. A part of a day would be judged on its own hours' demand.

    If the plan holds no whole day, its first 24 hours stand in for one.
    """
    for name, tank in plant.tanks.items():
        if not (percent := tank.min_turnover_percent):
            continue
        so_far = state.throughput.get(name, Throughput())
        days = [
            (start, end, so_far if start < grid.start else Throughput())
            for start, end in local_days(plant.timezone, grid.start, grid.end)
            if end <= grid.end and (grid.start - start) / HOUR - so_far.hours <= UNWATCHED_H
        ]
        price = stale_per_m3 / (percent / 100)
        for start, end, past in days or [
            (grid.start, min(grid.start + DAY, grid.end), Throughput())
        ]:
            yield Turnover(name, start, end, percent, price, past)
