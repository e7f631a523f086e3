"""Finds the tanks that should be refilled now, because waiting would save nothing.

A plan that pays for each start puts the next one off until the tank is empty, though the start
must come anyway. So the model makes a start for one of these tanks free, if it is made at once.
For a wet well, all this holds of the room in it, and of the pumps that empty it.
"""

from collections.abc import Sequence

import numpy as np

from service.planning.problem.problem import Problem
from service.planning.problem.supply import demands_on, feeders, safe_side, tanks_of
from service.plant.drives import running_mode

WORTH_A_RUN = 0.4
"""The least volume that is worth a run, as a part of a tank's span."""


def tanks_to_refill(problem: Problem) -> tuple[str, ...]:
    """The tanks that are below their start level, and need a run before the price next falls."""
    plant = problem.plant
    start_level = plant.settings.level_start_percent / 100
    return tuple(
        tank
        for tank, devices in feeders(plant).items()
        if _fullness(problem, tank) <= start_level
        and _sources_allow_a_run(problem, tank, devices)
        and _needs_a_run(problem, tank, devices)
    )


def _stored_m3(problem: Problem, tank: str) -> float:
    limits, volume_m3 = problem.limits[tank], problem.state.volumes_m3[tank]
    is_wet_well = tank in problem.plant.wet_wells
    return limits.max_m3[0] - volume_m3 if is_wet_well else volume_m3 - limits.min_m3[0]


def _spare_m3(problem: Problem, tank: str) -> float:
    limits = problem.limits[tank]
    margins_m3 = limits.high_margin_m3 if tank in problem.plant.wet_wells else limits.low_margin_m3
    return _stored_m3(problem, tank) - (margins_m3[0] if margins_m3 else 0.0)


def _fullness(problem: Problem, tank: str) -> float:
    return _stored_m3(problem, tank) / problem.plant.tanks[tank].span_m3


def _sources_allow_a_run(problem: Problem, tank: str, devices: Sequence[str]) -> bool:
    modes = (mode for device in devices for mode in problem.plant.station_of(device).modes)
    sources = tanks_of(modes, -safe_side(problem.plant, tank))
    return all(_fullness(problem, source) >= WORTH_A_RUN for source in sources - {tank})


def _needs_a_run(problem: Problem, tank: str, devices: Sequence[str]) -> bool:
    plant, grid, sign = problem.plant, problem.grid, safe_side(problem.plant, tank)
    served = plant.downstream([tank], sign)
    demands = (problem.demand_m3h[name] for name in demands_on(plant, served))
    drawn_m3h = sign * sum(map(np.array, demands), -problem.arriving_m3h(served))
    now = problem.state
    modes = (running_mode(s, now.devices, now.speeds_percent) for s in plant.stations.values())
    if sum(max(sign * m.inflow_m3h.get(tank, 0.0), 0.0) for m in modes if m) >= drawn_m3h[0]:
        return False
    pumps, free = [plant.pumps.get(device) for device in devices], (0.0,) * len(grid)
    prices = np.min([problem.prices[pump.tariff] if pump else free for pump in pumps], axis=0)
    waiting = problem.weights.delay_per_kwh_h * np.array(grid.offsets_min[:-1]) / 60
    no_cheaper = np.cumprod(prices + waiting >= prices[0])
    due_m3 = (drawn_m3h * grid.hours) @ no_cheaper
    lacking_m3 = due_m3 - sum(_spare_m3(problem, each) for each in sorted(served))
    return bool(no_cheaper.all() or lacking_m3 > WORTH_A_RUN * plant.tanks[tank].span_m3)
