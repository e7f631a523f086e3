"""A cap on a pump's starts in any 60 minutes, which keeps its motor from overheating."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Plan
from service.planning.problem.grid import Array, Flags, Numbers
from service.planning.problem.problem import Problem, SoftRule
from service.planning.problem.storage import cycle_minutes
from service.planning.rules.giving_way import priced_slack
from service.planning.rules.rule import ROUNDING, OperatingRule, Tracker
from service.plant.plant import Plant

if TYPE_CHECKING:
    from service.planning.model.parametric import Model

HOUR_MIN = 60


class HourlyStarts(OperatingRule[tuple[str, ...]]):
    name = "a cap on starts an hour"
    gives_way_as = SoftRule.STARTS
    spares_tanks = True

    def shape(self, problem: Problem) -> tuple[str, ...]:
        return tuple(name for name, pump in problem.plant.pumps.items() if pump.max_starts_per_hour)

    def add_rows(self, model: Model, shape: tuple[str, ...]) -> None:
        """Σ_{j in the 60 minutes up to k} start[p,j] ≤ the cap, less the starts before the plan"""
        offsets, whole = model.shape.whole_offsets_min, model.shape.whole
        for pump in shape if whole else ():
            left = model.parameters("hourly_starts_left", _starts_left, pump, size=whole)
            over = priced_slack(model, SoftRule.STARTS, "hourly_starts_over", pump, size=whole)
            for k in range(whole):
                recent = model.starts[pump][bisect_right(offsets, offsets[k] - HOUR_MIN) : k + 1]
                model.require("hourly_starts", (pump, k), sum(recent) - over[k] <= left[k])

    def tracker(self, problem: Problem) -> Tracker:
        return _RecentStarts(problem, self.shape(problem))

    def reasons_to_rest(self, problem: Problem, plan: Plan, pump: str) -> Iterator[str]:
        most = problem.plant.pumps[pump].max_starts_per_hour
        if most and not _starts_left(problem, pump)[:1].all():
            yield f"{pump} has a cap of {most} on its starts an hour"

    def warnings(self, plant: Plant) -> Iterator[str]:
        for tank, pump, minutes in cycle_minutes(plant):
            most = pump.max_starts_per_hour
            if most and minutes * most < HOUR_MIN:
                yield (
                    f"{tank.name} needs a start of {pump.name} every {minutes:.0f} minutes at "
                    f"times, and max_starts_per_hour allows {most}. The cap will give way."
                )


def _starts_left(problem: Problem, pump: str) -> Array:
    """For each whole period: the cap, less the earlier starts that are within an hour of it."""
    offsets = np.array(problem.grid.offsets_min[: problem.grid.whole])
    ago_min: Numbers = problem.state.started_min_ago.get(pump, ())
    made = (np.add.outer(offsets, ago_min) < HOUR_MIN).sum(axis=1)
    return np.asarray((problem.plant.pumps[pump].max_starts_per_hour or 0) - made).clip(0)


class _RecentStarts(Tracker):
    """One counter for each start that a cap allows: the minutes until it may be made again."""

    def __init__(self, problem: Problem, capped: tuple[str, ...]) -> None:
        plant, first = problem.plant, list[float]()
        self._slots: dict[int, slice] = {}
        """By the pump's column: its counters, the lowest first."""
        for name in capped:
            most = plant.pumps[name].max_starts_per_hour or 0
            waits = sorted(HOUR_MIN - ago for ago in problem.state.started_min_ago.get(name, ()))
            self._slots[list(plant.pumps).index(name)] = slice(len(first), len(first) + most)
            first += ([0.0] * most + waits)[-most:]
        self.first = np.array(first).clip(0)
        self._offsets_min = np.array(problem.grid.offsets_min[:-1])

    def binds(self, shortest_min: float) -> bool:
        """A start, a stop and the next start take two periods."""
        fewest = min(slots.stop - slots.start for slots in self._slots.values())
        return bool(self.first.any() or 2 * shortest_min * fewest < HOUR_MIN)

    def breaks(self, counters: Array, was_on: Flags, on: Flags, period: int) -> Flags:
        spent = np.zeros((*counters.shape[:-1], on.shape[-1]), dtype=bool)
        for pump, slots in self._slots.items():
            spent[..., pump] = counters[..., slots.start] > ROUNDING
        return on & ~was_on & spent

    def after(self, counters: Array, was_on: Flags, on: Flags, period: int, hours: float) -> Array:
        counters, starts = counters.copy(), on & ~was_on
        for pump, slots in self._slots.items():
            used = np.roll(counters[..., slots], -1, axis=-1)
            used[..., -1] = HOUR_MIN
            counters[..., slots] = np.where(starts[..., pump, None], used, counters[..., slots])
        return np.maximum(counters - HOUR_MIN * hours, 0.0)

    def count_breaches(self, was_on: Flags, on: Flags) -> Array:
        offsets, breaches = self._offsets_min, np.zeros(len(on))
        hour_ago = np.searchsorted(offsets, offsets - HOUR_MIN, side="right")
        for pump, slots in self._slots.items():
            starts = (on & ~was_on)[..., pump]
            made = np.pad(starts.cumsum(axis=1), ((0, 0), (1, 0)))
            left = np.less_equal.outer(self.first[slots], offsets).sum(axis=0)
            breaches += (starts & (made[:, 1:] - made[:, hour_ago] > left)).sum(axis=1)
        return breaches
