"""Simulates a twin of the plant under level control, against which the saving is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from math import floor
from statistics import fmean

from service.control.sensing.observer import Observation
from service.forecast.curve import Curve
from service.planning.building.build import certain, plain_problem
from service.planning.fallback.levels import level_schedule
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Plan
from service.planning.problem.grid import HOUR, MINUTE, even_grid
from service.planning.problem.problem import Drawn, PlantState
from service.plant.costing import water_values_at
from service.plant.plant import Plant
from service.tariffs.booked import SLOT, SLOTS


@dataclass(frozen=True)
class Baseline:
    """What the twin used to serve the same demand."""

    kwh: Mapping[str, Sequence[float]]
    """By tariff and slot."""
    other_costs: float
    """Extras and production."""
    gained_m3: Mapping[str, float]
    """By tank: how much more water the plant gained than the twin."""


class Twin:
    def __init__(self) -> None:
        self._state: PlantState | None = None

    def follow(
        self, plant: Plant, opened: Observation, seen: Observation, drawn_m3: Mapping[str, float]
    ) -> Baseline | None:
        """Serve what was drawn between two polls. None unless all of the plant was seen."""
        minutes = floor((seen.monotonic_s - opened.monotonic_s) / 60 + 0.5)
        known = drawn_m3.keys() == plant.profiles_m3h.keys()
        if opened.unknown or seen.unknown or not (known and 0 < minutes <= 60):
            self._state = None
            return None
        start = opened.time.replace(second=0, microsecond=0)
        end = start + timedelta(minutes=minutes)
        before = replace(self._state or opened.state(start), time=start)
        demand = {
            name: certain(Curve((start, end), (max(m3, 0.0) * 60 / minutes,)))
            for name, m3 in drawn_m3.items()
        }
        grid = even_grid(start, end, SLOT // MINUTE, whole=True)
        problem = replace(plain_problem(plant, before, grid, lambda *_: demand), timers=False)
        plan = assemble_plan(problem, level_schedule(problem))
        volumes = {tank: series[-1] for tank, series in plan.volumes_m3.items()}
        self._state = PlantState(
            end,
            volumes,
            {device: bool(states[-1]) for device, states in plan.devices.items()},
            speeds_percent={pump: s[-1] for pump, s in plan.speeds_percent.items() if s[-1]},
            drawn=_drawn_after(plant, before, plan),
        )
        gained_m3 = {
            tank: seen.levels[tank].volume_m3
            - opened.levels[tank].volume_m3
            - (volumes[tank] - before.volumes_m3[tank])
            for tank in plant.tanks
        }
        return Baseline(*_use_of(plant, plan), gained_m3)


def water_worth(plant: Plant, day_prices: Mapping[str, float]) -> dict[str, float]:
    """By tank: the value of a cubic metre, at each tariff's mean price of the day and its extras.

    At hourly values, moving water about would look like a saving.
    """
    prices = {n: day_prices.get(n, 0.0) + sum(t.extras.values()) for n, t in plant.tariffs.items()}
    return water_values_at(plant, prices)


def _use_of(plant: Plant, plan: Plan) -> tuple[dict[str, list[float]], float]:
    kwh, other_costs = {tariff: [0.0] * SLOTS for tariff in plant.tariffs}, 0.0
    extras = {name: sum(tariff.extras.values()) for name, tariff in plant.tariffs.items()}
    first = plan.edges[0].minute * MINUTE // SLOT % SLOTS
    for period, (start, end) in enumerate(pairwise(plan.edges)):
        slot = min(first + period, SLOTS - 1)
        for station, modes in plan.shares.items():
            for mode, shares in modes.items():
                if not shares[period]:
                    continue
                hours = shares[period] * ((end - start) / HOUR)
                for name, duty in plant.stations[station].mode(mode).pumps.items():
                    pump = plant.pumps[name]
                    kwh[pump.tariff][slot] += duty.power_kw * hours
                    other_costs += duty.power_kw * hours * extras[pump.tariff]
                    other_costs += duty.flow_m3h * hours * pump.cost_per_m3
    return kwh, other_costs


def _drawn_after(plant: Plant, before: PlantState, plan: Plan) -> dict[str, Drawn]:
    """The twin keeps to a day's licence too, or it would seem cheaper than it could be."""
    first, last = (time.astimezone(plant.timezone) for time in (plan.edges[0], plan.edges[-1]))
    hours, drawn = (plan.edges[-1] - plan.edges[0]) / HOUR, {}
    for name, flows_m3h in plan.totals_m3h.items() if first.date() == last.date() else ():
        was = before.drawn.get(name, Drawn())
        drawn[name] = Drawn(was.today_m3 + fmean(flows_m3h) * hours, was.today_h + hours)
    return drawn
