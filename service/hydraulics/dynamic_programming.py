"""Forward dynamic programming over EPANET itself, an hour at a time.

Twin pumps are counted, not named. Of the states in one cell of tank levels that have used the same
starts, only the most promising goes on. The cells are as small as the time allows.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import product

import numpy as np
from numpy.typing import NDArray

from service.hydraulics.engine import Engine, Leg
from service.hydraulics.survey import Floats
from service.hydraulics.worker_pool import Crew

Counts = NDArray[np.int64]
HOURS, HOUR_S = 24, 3600
MOST_TANKS, MOST_CHOICES = 3, 32
GRID = 200
FIRST_WIDTH, LEAST_WIDTH, MOST_WIDTH = 500, 40, 20_000
CANDIDATES_A_PLACE = 2.0
"""Only so many of the most promising compete for each place in the next hour."""
GRACE_SHARE, LEAST_GRACE_S = 0.25, 5.0
"""How far past its deadline the search may go, as it has no schedule until its last hour."""


@dataclass(frozen=True)
class _States:
    levels_m: Floats
    cost: Floats
    history: Counts
    """The choice of each hour so far."""
    starts: Counts
    """By group of twins."""

    def __getitem__(self, rows: NDArray[np.intp]) -> "_States":
        return _States(*(getattr(self, each.name)[rows] for each in fields(self)))


class Stages:
    def __init__(
        self, engine: Engine, twins: Sequence[Sequence[int]], max_starts: int | None
    ) -> None:
        self._engine, self._tanks, self._twins = engine, engine.network.tanks, twins
        self._max_starts = max_starts
        self._choices = np.array(list(product(*(range(len(group) + 1) for group in twins))))
        is_pump = np.array([group[0] < len(engine.network.pumps) for group in twins])
        self._counted = is_pump * (max_starts is not None)
        self._most = np.array([len(group) for group in twins]) * (max_starts or 0)

    @staticmethod
    def fit(engine: Engine, twins: Sequence[Sequence[int]]) -> bool:
        choices = np.prod([len(group) + 1.0 for group in twins])
        return len(engine.network.tanks) <= MOST_TANKS and bool(choices <= MOST_CHOICES)

    def search(
        self, crew: Crew, end_levels_m: Sequence[float], deadline: float
    ) -> Iterator[Counts]:
        """The schedules that end well, cheapest first: how many of each group run each hour.

        There are none if even the narrowest search runs well past the deadline.
        """
        cutoff = deadline + max(GRACE_SHARE * (deadline - time.monotonic()), LEAST_GRACE_S)
        grid_m3, to_go = self._cost_to_go(end_levels_m)
        first = np.array([self._engine.network.initial_levels_m])
        states = _States(first, np.zeros(1), np.zeros((1, 0), np.int64), 0 * self._choices[:1])
        width = FIRST_WIDTH
        for hour in range(HOURS):
            began, grown_from = time.monotonic(), len(states.cost)
            states = self._grow(crew, states, hour, cutoff)
            if not len(states.cost):
                return
            if hour < HOURS - 1:
                each_s = (time.monotonic() - began) / grown_from
                fair = (deadline - time.monotonic()) / (HOURS - 1 - hour) / each_s
                width = (
                    width
                    if grown_from < LEAST_WIDTH
                    else int(np.clip(fair, LEAST_WIDTH, MOST_WIDTH))
                )
                promise = states.cost + np.interp(
                    self._stored_m3(states.levels_m), grid_m3, to_go[hour + 1]
                )
                states = states[self._thin(states, promise, width)]
        ends = states[np.flatnonzero((states.levels_m >= end_levels_m).all(axis=1))]
        yield from self._choices[ends.history[ends.cost.argsort()]]

    def _devices(self, choice: Counts) -> list[bool]:
        on = {
            place
            for group, count in zip(self._twins, choice, strict=True)
            for place in group[:count]
        }
        return [place in on for place in range(len(self._engine.network.devices))]

    def _grow(self, crew: Crew, states: _States, hour: int, cutoff: float) -> _States:
        parent, choice = np.divmod(
            np.arange(len(states.cost) * len(self._choices)), len(self._choices)
        )
        grown = states[parent]
        history = np.column_stack((grown.history, choice))
        now, before, first = (self._choices[history[:, at]] for at in (-1, max(hour - 1, 0), 0))
        starts = grown.starts + (now - before).clip(0) * self._counted
        # The last hour is followed by the first, so a pump that ran then has yet to start again.
        rows = np.flatnonzero(
            (starts + (first - now).clip(0) * self._counted <= self._most).all(axis=1)
        )
        rows = rows[choice[rows].argsort(kind="stable")]
        devices = [self._devices(each) for each in self._choices]
        parts = [rows[worker :: crew.size] for worker in range(crew.size)]
        jobs = [(hour, devices, grown.levels_m[part], choice[part], cutoff) for part in parts]
        rows, legs = np.concatenate(parts), np.concatenate(crew.map(_run_hour, jobs))
        grown = _States(legs[:, 2:], grown.cost[rows] + legs[:, 0], history[rows], starts[rows])
        return grown[np.flatnonzero(legs[:, 1] == 0)]

    def _thin(self, states: _States, promise: Floats, width: int) -> NDArray[np.intp]:
        """The rows to keep. States compete only with those that have as many starts left."""
        now, first = (self._choices[states.history[:, at]] * self._counted for at in (-1, 0))
        _, label = np.unique(
            np.column_stack((states.starts, now, first)), axis=0, return_inverse=True
        )
        _, spent = np.unique(states.starts + (first - now).clip(0), axis=0, return_inverse=True)
        label, spent = label.ravel(), spent.ravel()
        spans = np.array([np.ptp(tank.levels_m) for tank in self._tanks])
        order = promise.argsort()
        for cells in np.geomspace(2000, 2, 40):
            keys = np.column_stack((states.levels_m / spans * cells // 1, label))[order].astype(
                np.int64
            )
            code = np.ravel_multi_index((keys - keys.min(axis=0)).T, np.ptp(keys, axis=0) + 1)
            kept = order[np.sort(np.unique(code, return_index=True)[1])]
            if len(kept) <= CANDIDATES_A_PLACE * width:
                break
        by_class = kept[spent[kept].argsort(kind="stable")]
        sizes = np.bincount(spent[by_class])
        rank = np.arange(len(by_class)) - np.repeat(sizes.cumsum() - sizes, sizes)
        return np.asarray(by_class[(rank / np.repeat(sizes, sizes)).argsort(kind="stable")[:width]])

    def _stored_m3(self, levels_m: Floats) -> Floats:
        columns = zip(self._tanks, levels_m.T, strict=True)
        return np.asarray(sum(np.interp(m, tank.levels_m, tank.volumes_m3) for tank, m in columns))

    def _cost_to_go(self, end_levels_m: Sequence[float]) -> tuple[Floats, Floats]:
        """A guess by hour and total volume: the tanks as one, and any mix of choices in an hour."""
        engine, tanks = self._engine, self._tanks
        least_m3, most_m3 = (sum(tank.volumes_m3[end] for tank in tanks) for end in (0, -1))
        grid = np.linspace(least_m3, most_m3, GRID)
        middle = [float(np.mean(tank.levels_m)) for tank in tanks]
        hours = []
        for time_s in range(0, HOURS * HOUR_S, HOUR_S):
            flows = [
                engine.flows(time_s, middle, self._devices(choice)) for choice in self._choices
            ]
            gains = np.array([sum(each.net_m3h) for each in flows])
            costs = np.array([each.power_kw for each in flows]) @ engine.network.prices_at(time_s)
            mix = np.linspace(0, 1, 5)[:, None, None]
            hours.append(
                [(mix * each[:, None] + (1 - mix) * each).ravel() for each in (gains, costs)]
            )
        dear = 4 * max(np.ptp(costs) / max(np.ptp(gains), 1e-9) for gains, costs in hours)
        to_go = np.zeros((HOURS + 1, GRID))
        to_go[-1] = dear * (self._stored_m3(np.array([end_levels_m])) - grid).clip(0)
        for hour, (gains, costs) in reversed(list(enumerate(hours))):
            after = grid[:, None] + gains
            onward = np.interp(after, grid, to_go[hour + 1]) + dear * (grid[0] - after).clip(0)
            to_go[hour] = (costs + onward).min(axis=1)
        return grid, to_go


def _run_hour(engine: Engine, job: tuple[int, list[list[bool]], Floats, Counts, float]) -> Floats:
    """A row for each state: the cost, the trouble, then the levels. Too late is trouble."""
    hour, devices, levels_m, choices, cutoff = job
    pairs = zip(levels_m.tolist(), choices.tolist(), strict=True)
    legs = (
        engine.run(hour * HOUR_S, HOUR_S, levels, devices[choice])
        if time.monotonic() < cutoff
        else Leg(levels, 0.0, [], trouble=1.0)
        for levels, choice in pairs
    )
    rows = [(leg.cost, leg.trouble, *leg.levels_m) for leg in legs]
    return np.array(rows).reshape(-1, 2 + levels_m.shape[1])
