"""Scores and mutates many schedules at once, for annealing and the genetic search."""

import numpy as np

from service.planning.building.weights import dearest_water
from service.planning.methods.choices import Choices, Picks
from service.planning.problem.grid import Array
from service.planning.problem.problem import Schedule

PENALTY_WATER = 3.0
"""A cubic metre outside a limit costs this many times the dearest cubic metre."""


class Fitness:
    """Scores schedules, and remembers the cheapest so far that breaks no rule."""

    def __init__(self, choices: Choices) -> None:
        problem = choices.problem
        self._choices = choices
        self._per_m3 = PENALTY_WATER * dearest_water(problem.plant, problem.prices)
        self.step_cost = float(np.ptp(choices.cost, axis=1).mean()) or 1.0
        """The mean difference between a period's dearest and cheapest choice."""
        self._best: tuple[float, Picks | None] = (np.inf, None)

    @property
    def best(self) -> Schedule | None:
        picks = self._best[1]
        return None if picks is None else self._choices.schedule(picks, proven=False)

    def __call__(self, picks: Picks) -> Array:
        """Each schedule's cost, and a penalty for each rule that it breaks."""
        choices, problem = self._choices, self._choices.problem
        periods = np.arange(picks.shape[1])
        gains = choices.inflow_m3h[picks] * choices.hours[:, None] - choices.drawn_m3
        volumes = choices.start_m3 + gains.cumsum(axis=1)
        if np.isfinite(choices.closes_at_m3).any():
            volumes -= np.maximum.accumulate((volumes - choices.closes_at_m3).clip(0), axis=1)
        outside = np.maximum(choices.low_m3 - volumes, volumes - choices.high_m3).clip(1e-6) - 1e-6
        cost = choices.cost[periods, picks].sum(axis=1)
        before = np.column_stack((np.full(len(picks), choices.first), picks[:, :-1]))
        broken = (~choices.allowed[periods, picks]).sum(axis=1, dtype=float)
        for tracker in choices.trackers:
            broken += tracker.count_breaches(choices.running[before], choices.running[picks])
        if problem.switching.is_set:
            switches = choices.switches(before, picks).sum(axis=1)
            cost += problem.switching.cost * switches
            if problem.switching.most is not None:
                broken += (switches - problem.switching.most).clip(0)
        for term in problem.peaks:
            power_kw = choices.meter_kw[:, list(problem.plant.meters).index(term.meter)]
            charged_kw = power_kw[picks[:, term.periods(problem.grid)]]
            cost += term.price_per_kw * charged_kw.max(axis=1, initial=term.free_kw)
        penalty = self._per_m3 * outside.sum(axis=(1, 2)) + self.step_cost * broken
        feasible_cost = np.where(penalty > 0, np.inf, cost)
        if feasible_cost.min() < self._best[0]:
            self._best = (float(feasible_cost.min()), picks[feasible_cost.argmin()].copy())
        return np.asarray(cost + penalty)


def mutate(choices: Choices, picks: Picks, random: np.random.Generator) -> Picks:
    """In each schedule, change one station's mode over a span, or swap two of its periods."""
    count, periods = len(picks), len(picks[0])
    rows, grid = np.arange(count), np.arange(periods)
    station = random.integers(len(choices.sizes), size=count)
    size = np.array(choices.sizes)[station]
    stride = (len(choices) // np.cumprod(choices.sizes))[station]
    modes = choices.indices[picks, station[:, None]]
    first: Picks = random.integers(0, periods, size=count, dtype=np.intp)
    second: Picks = random.integers(0, periods, size=count, dtype=np.intp)
    kind = random.random(count)
    is_single = random.random(count) < 0.7
    length = np.where(is_single, 1, random.integers(1, periods // 4 + 2, size=count))
    neighbour = (first + random.choice((-1, 1), count)).clip(0, periods - 1)
    new = np.where(kind < 0.3, random.integers(size), modes[rows, neighbour])
    span = (grid >= first[:, None]) & (grid < (first + length)[:, None]) & (kind < 0.5)[:, None]
    changed = np.where(span, new[:, None], modes)
    swap = rows[kind >= 0.5]
    changed[swap, first[swap]] = modes[swap, second[swap]]
    changed[swap, second[swap]] = modes[swap, first[swap]]
    return np.asarray(picks + (changed - modes) * stride[:, None])
