"""A problem as arrays over choices, where a choice is one mode for every station."""

from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from service.planning.methods.errors import UnfitError
from service.planning.problem.grid import Array, Flags
from service.planning.problem.power import mode_kw
from service.planning.problem.problem import Problem, Schedule
from service.planning.rules.catalogue import rules_of
from service.planning.rules.rule import ROUNDING

Picks = NDArray[np.intp]
"""Indices of choices. A schedule is a row of them, one for each period."""
MOST_CHOICES = 4096
MOST_CELLS = 2_000_000
"""The most choices times periods."""


class Choices:
    """Arrays are indexed by period first, then choice, then tank, pump or meter."""

    def __init__(self, problem: Problem) -> None:
        _check_fit(problem)
        plant, grid = problem.plant, problem.grid
        self.problem = problem
        stations = list(plant.stations.values())
        self.sizes = [len(station.modes) for station in stations]
        self.modes = list(product(*(station.modes for station in stations)))
        self.indices = np.array(list(product(*map(range, self.sizes))))
        numbers = ([list(s.curves).index(m.combination) for m in s.modes] for s in stations)
        self.combinations = np.array(list(product(*numbers)))
        """Like `indices`, but a change of speed alone is no change of mode."""
        self.hours = np.array(grid.hours)
        self.running = np.array(
            [[any(p in m.pumps for m in c) for p in plant.pumps] for c in self.modes]
        )
        self.inflow_m3h = np.array(
            [[sum(m.inflow_m3h.get(t, 0.0) for m in c) for t in plant.tanks] for c in self.modes]
        )
        metered = [meter.pumps for meter in plant.meters.values()]
        self.meter_kw = np.array(
            [[sum(mode_kw(m, pumps) for m in c) for pumps in metered] for c in self.modes]
        )
        self.start_m3 = np.array([problem.state.volumes_m3[tank] for tank in plant.tanks])
        tanks = list(plant.tanks)
        self.drawn_m3 = np.array([-self.hours * problem.arriving_m3h([t]) for t in tanks]).T
        for name, demand in plant.demands.items():
            self.drawn_m3[:, tanks.index(demand.tanks[0])] += self.hours * problem.demand_m3h[name]
        self.closes_at_m3 = np.array(
            [t.max_m3 if t.closes_when_full else np.inf for t in plant.tanks.values()]
        )
        self.low_m3 = np.array([problem.limits[tank].min_m3 for tank in tanks]).T
        self.high_m3 = np.array([problem.limits[tank].max_m3 for tank in tanks]).T
        for goal in problem.goals:
            place = grid.period_ending(goal.time), tanks.index(goal.tank)
            if goal.at_most:
                self.high_m3[place] = min(self.high_m3[place], goal.volume_m3)
            else:
                self.low_m3[place] = max(self.low_m3[place], goal.volume_m3)
        self.cost, self.allowed = self._costs(), self._allowed()
        trackers = (rule.tracker(problem) for rule in reversed(rules_of(problem)))
        self.trackers = [each for each in trackers if each and each.binds(60 * self.hours.min())]
        now = tuple(station.mode_of(problem.state.devices) for station in stations)
        self.first = next((n for n, modes in enumerate(self.modes) if modes == now), 0)

    def __len__(self) -> int:
        return len(self.modes)

    def switches(self, before: Picks, after: Picks) -> Array:
        """How many pumps, or stations' modes, differ. The problem says which it counts."""
        table = self.running if self.problem.switching.of == "pumps" else self.combinations
        return np.asarray((table[before] != table[after]).sum(axis=-1), dtype=float)

    def schedule(self, picks: Picks, *, proven: bool) -> Schedule:
        shares = {
            name: {
                mode.name: (self.indices[picks, place] == index).astype(float).tolist()
                for index, mode in enumerate(station.modes)
            }
            for place, (name, station) in enumerate(self.problem.plant.stations.items())
        }
        # A drive runs at its listed speeds only, and one between them may be cheaper.
        return Schedule(shares, proven=proven and not self.problem.plant.drives)

    def _costs(self) -> Array:
        plant = self.problem.plant
        per_hour = np.zeros((len(self.hours), len(self)))
        for choice, modes in enumerate(self.modes):
            duties = (each for mode in modes for each in mode.pumps.items())
            water = sum(duty.flow_m3h * plant.pumps[pump].cost_per_m3 for pump, duty in duties)
            per_hour[:, choice] = water + sum(mode.cost_per_hour for mode in modes)
        for meter, power_kw in zip(plant.meters.values(), self.meter_kw.T, strict=True):
            per_hour += np.outer(self.problem.prices[meter.tariff], power_kw)
            for block in plant.tariffs[meter.tariff].blocks:
                per_hour += block.extra_per_kwh * (power_kw - block.above_kw).clip(0)
        return np.asarray(per_hour * self.hours[:, None])

    def _allowed(self) -> Flags:
        problem, allowed = self.problem, np.ones((len(self.hours), len(self)), dtype=bool)
        for limit in (each for rule in rules_of(problem) for each in rule.mode_limits(problem)):
            for choice, modes in enumerate(self.modes):
                by_station = dict(zip(problem.plant.stations, modes, strict=True))
                allowed[:, choice] &= limit.excess(by_station) <= ROUNDING
        return allowed


def _check_fit(problem: Problem) -> None:
    plant = problem.plant
    for rule in rules_of(problem):
        if not (rule.mode_limits(problem) or rule.tracker(problem)):
            raise UnfitError(f"it cannot honour {rule.name}")
    count = prod(len(station.modes) for station in plant.stations.values())
    if count > MOST_CHOICES or count * len(problem.grid) > MOST_CELLS:
        raise UnfitError(
            f"the plant is too large: it has {count:.3g} combinations of modes in each of "
            f"{len(problem.grid)} periods, and the most is {MOST_CHOICES:,}, "
            f"or {MOST_CELLS:,} in all"
        )
    if shared := next((name for name, d in plant.demands.items() if len(d.tanks) > 1), None):
        raise UnfitError(f"it cannot plan how tanks share the demand {shared}")
