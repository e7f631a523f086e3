"""Rules on the mix of a tank's inflow. A ratio is a concentration of "the other water"."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from service.forecast.profile import clock_hours
from service.planning.problem.grid import Grid, Series
from service.planning.problem.problem import Blend
from service.plant.plant import BlendRule, Mode, Plant
from service.plant.sources import inflow_sources
from service.tariffs.calendar import window_spans


def blends_on(plant: Plant, grid: Grid) -> tuple[Blend, ...]:
    return tuple(
        Blend(name, rule.describe(), dict(_excesses(plant, name, rule, grid)))
        for name, tank in plant.tanks.items()
        for rule in tank.blending
    )


def blend_excess(blend: Blend, mode: Mode) -> NDArray[np.float64]:
    """By period: Σ flow × (concentration − limit). The modes in use must sum to 0 or less."""
    none = np.zeros(len(next(iter(blend.excess.values()), ())))
    sources = inflow_sources(mode, blend.tank)
    return sum((flow * np.array(blend.excess[device]) for device, flow in sources.items()), none)


def _excesses(plant: Plant, tank: str, rule: BlendRule, grid: Grid) -> Iterator[tuple[str, Series]]:
    zone, active = plant.timezone, np.zeros(len(grid))
    for span in window_spans(rule.window, zone, grid.start, grid.end):
        active[grid.periods_in(*span)] = 1
    hours = [
        [edge.astimezone(zone).hour for edge in clock_hours(zone, *period)[:-1]]
        for period in pairwise(grid.edges)
    ]
    modes = (mode for station in plant.stations.values() for mode in station.modes)
    for device in dict.fromkeys(source for mode in modes for source in inflow_sources(mode, tank)):
        if rule.substance is None:
            levels = np.full(len(grid), float(device not in rule.sources))
        else:
            # A period that spans hours takes its worst.
            hourly = plant.concentrations[device][rule.substance]
            levels = np.array([max(hourly[hour] for hour in each) for each in hours])
        yield device, tuple(((levels - rule.limit) * active).tolist())
