"""Run timers: a pump that starts keeps a minimum run, and one that stops keeps a minimum rest."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from service.planning.plans.plan import Plan
from service.planning.problem.grid import Array, Flags, Numbers
from service.planning.problem.problem import SHORT_RUN_MIN, Problem, SoftRule
from service.planning.problem.sequence import restarts
from service.planning.problem.storage import simple_fills, slowest_falls_m3h
from service.planning.rules.giving_way import RULE_UNITS, SPAN_HOUR_UNITS, priced_slack
from service.planning.rules.rule import Obstacle, OperatingRule, Tracker
from service.plant.plant import Plant, Pump

if TYPE_CHECKING:
    from service.planning.model.parametric import Model, Term

EARLY_RUN_FACTOR = SPAN_HOUR_UNITS / 4 / RULE_UNITS[SoftRule.TIMER]
"""Cutting a run in its first minutes costs this many times as much as cutting a rest.

That is the price of a tank being a whole span outside its limits for a quarter of an hour. Were
both cheap, a weak source would be pumped for two minutes whenever it had a little to give.
"""
LATE_RUN_FACTOR = 1e-3
"""The same for the rest of a minimum run. It is cheap, so that it yields to a tank in need."""
TIMER_NAMES = {True: "run", False: "rest"}
"""By whether the pump is on."""


class Timers(OperatingRule[bool]):
    name = "minimum run and rest times"
    gives_way_as = SoftRule.TIMER
    spares_tanks = True

    def shape(self, problem: Problem) -> bool:
        return problem.timers and any(pump.has_timers for pump in problem.plant.pumps.values())

    def add_rows(self, model: Model, shape: bool) -> None:
        """δ[a,k−1] + δ[b,k] ≤ 1, where going from mode a to b stops a timed pump for the valves.

        The timers' own rows are in `keep_minimum_times`, which follows each pump's starts.
        """
        whole = model.shape.whole
        # Dearer than breaking the timers in every period, so that a plan shows the stop instead.
        factor = 2 * model.shape.timer_periods * EARLY_RUN_FACTOR
        for station in model.shape.stations.values():
            for change in restarts(station, model.shape.pumps):
                before, after = (station.curves[each] for each in change)
                keys = (station.name, *change)
                was = [model.was_in(station, change[0])]
                was += [model.time_in(station, before, k) for k in range(whole)]
                slack = priced_slack(
                    model, SoftRule.TIMER, "hidden_stop", *keys, size=whole, factor=factor
                )
                for k in range(whole):
                    both = was[k] + model.time_in(station, after, k)
                    model.require("stop_for_valves", (*keys, k), both <= 1 + slack[k])

    def tracker(self, problem: Problem) -> Tracker:
        return _MinutesLeft(problem)

    def obstacles(self, problem: Problem, plan: Plan) -> Iterator[Obstacle]:
        for pump, left_min in problem.state.held_min.items():
            on, station = problem.state.devices[pump], problem.plant.station_of(pump)
            reason = f"{pump} must finish its minimum {TIMER_NAMES[on]}"
            periods = np.less(problem.grid.offsets_min[:-1], left_min)
            for mode in station.modes_with([(pump, not on)]):
                yield Obstacle(station.name, mode.name, reason, periods)

    def reasons_to_rest(self, problem: Problem, plan: Plan, pump: str) -> Iterator[str]:
        times = {
            what: minimum_min(problem.plant.pumps[pump], on) for on, what in TIMER_NAMES.items()
        }
        if kept := [f"a minimum {what} of {n:g} minutes" for what, n in times.items() if n]:
            yield f"{pump} has {' and '.join(kept)}"

    def warnings(self, plant: Plant) -> Iterator[str]:
        cut = "which will be cut short."
        for fill in simple_fills(plant):
            tank, pumps = fill.tank, fill.pump_names
            run_h = min(pump.min_run_min for pump in fill.pumps) / 60
            if (fill.flow_m3h - fill.demand_m3h.max()) * run_h > tank.span_m3:
                yield f"{tank.name} overfills in a minimum run of {pumps}, {cut}"
            rest_h = fill.pumps[0].min_rest_min / 60
            if len(fill.pumps) == 1 and fill.demand_m3h.min() * rest_h > tank.span_m3:
                yield f"{tank.name} runs down in a minimum rest of {pumps}, {cut}"
        for tank, pump, fall_m3h in slowest_falls_m3h(plant):
            if fall_m3h * pump.min_run_min / 60 > tank.span_m3:
                yield f"{tank.name} runs down in a minimum run of {pump.name}, {cut}"


def minimum_min(pump: Pump, on: bool) -> float:
    """How long a pump must stay as it is, once it has started or stopped."""
    return pump.min_run_min if on else pump.min_rest_min


def is_early_in_run(pump: Pump, left_min: float) -> bool:
    """Whether a running pump, with this much of its minimum run left, has only just started."""
    return left_min > 0 and pump.min_run_min - left_min < SHORT_RUN_MIN


def timer_periods(problem: Problem) -> int:
    """How many periods a minimum run or rest that begins in a whole period can reach."""
    grid = problem.grid
    timers = [max(pump.min_run_min, pump.min_rest_min) for pump in problem.plant.pumps.values()]
    if not (problem.timers and grid.whole and any(timers)):
        return 0
    reach_min = grid.offsets_min[grid.whole] + max(timers)
    return min(bisect_left(grid.offsets_min, reach_min), len(grid))


class _MinutesLeft(Tracker):
    """One counter for each pump: the minutes left of its minimum run or rest."""

    def __init__(self, problem: Problem) -> None:
        pumps = problem.plant.pumps
        self.first = np.array([problem.state.held_min.get(pump, 0) for pump in pumps], dtype=float)
        self._run_min = np.array([pump.min_run_min for pump in pumps.values()])
        self._rest_min = np.array([pump.min_rest_min for pump in pumps.values()])
        self._starts_min = np.array(problem.grid.offsets_min[:-1])[:, None]

    def binds(self, shortest_min: float) -> bool:
        return bool(self.first.any() or max(*self._run_min, *self._rest_min) > shortest_min)

    def breaks(self, counters: Array, was_on: Flags, on: Flags, period: int) -> Flags:
        return (on != was_on) & (counters > 1e-9)

    def after(self, counters: Array, was_on: Flags, on: Flags, period: int, hours: float) -> Array:
        left_min = np.where(on != was_on, np.where(on, self._run_min, self._rest_min), counters)
        return np.maximum(left_min - 60 * hours, 0.0)

    def count_breaches(self, was_on: Flags, on: Flags) -> Array:
        changed, ends = on != was_on, self._starts_min + np.where(on, self._run_min, self._rest_min)
        free_at = np.maximum.accumulate(np.where(changed, ends, self.first), axis=1)
        early = changed[:, 1:] & (self._starts_min[1:] < free_at[:, :-1])
        return early.sum(axis=(1, 2)) + (changed[:, 0] & (self.first > 0)).sum(axis=1)


def keep_minimum_times(model: Model, pump: Pump) -> None:
    """The model calls this once it has counted the pump's starts."""
    whole, name = model.shape.whole, pump.name
    running, starts = model.running[name], model.starts[name]
    before = [model.was_on(name), *running]
    stops = [starts[k] - running[k] + before[k] for k in range(whole)]
    if pump.min_run_min:
        _stay(model, pump, True, running, starts)
    if pump.min_rest_min:
        _stay(model, pump, False, [1 - share for share in running], stops)
    if pump.min_run_min and SoftRule.TIMER in model.shape.soft:
        cut = priced_slack(
            model, SoftRule.TIMER, "early_run_cut", name, size=whole, factor=EARLY_RUN_FACTOR
        )
        run_at_least(model, "early_run", name, min(pump.min_run_min, SHORT_RUN_MIN), cut)


def run_at_least(model: Model, name: str, device: str, minutes: float, lacking: list[Term]) -> None:
    """run[k] + lacking[k] ≥ Σ_{j within `minutes` before k} start[j], in the whole periods."""
    offsets, starts = model.shape.whole_offsets_min, model.starts[device]
    begun = model.parameters(f"{name}_begun", partial(_begun, minutes), device, size=len(lacking))
    for k, lack in enumerate(lacking):
        recent = (starts[j] for j in range(k + 1) if offsets[k] < offsets[j] + minutes)
        model.require(name, (device, k), model.running[device][k] + lack - sum(recent) >= begun[k])


def _stay(model: Model, pump: Pump, on: bool, in_state: list[Term], entries: list[Term]) -> None:
    """in_state[k] ≥ left[k] + Σ_j cover[j,k] entry[j]

    `cover` is the part of period k within the minimum time after whole period j begins, and
    `left` the part within what remains of a minimum time from before the plan.
    """
    size, whole, offsets = (
        model.shape.timer_periods,
        model.shape.whole,
        model.shape.whole_offsets_min,
    )
    name, minutes = f"min_{TIMER_NAMES[on]}", minimum_min(pump, on)
    left = model.parameters(f"{name}_left", partial(_left, on, size), pump.name, size=size)
    factor = LATE_RUN_FACTOR if on else 1.0
    slack = priced_slack(model, SoftRule.TIMER, f"{name}_cut", pump, size=size, factor=factor)
    late = [j for j in range(whole) if offsets[j] + minutes > offsets[-1]]
    read_covers = partial(_covers, [offsets[j] + minutes for j in late])
    for k in range(size):
        if k < whole:
            recent = [entries[j] for j in range(k + 1) if offsets[k] < offsets[j] + minutes]
        else:
            covers = model.parameters(f"{name}_cover", read_covers, pump.name, k, size=len(late))
            recent = [cover * entries[j] for cover, j in zip(covers, late, strict=True)]
        model.require(name, (pump, k), in_state[k] - sum(recent) + slack[k] >= left[k])


def _begun(minutes: float, problem: Problem, device: str) -> Numbers:
    """1 in each whole period that falls within `minutes` of a start from before the plan."""
    left_min = minutes - problem.state.running_min.get(device, minutes)
    return np.less(problem.grid.offsets_min[: problem.grid.whole], left_min)


def _covers(ends_min: list[float], problem: Problem, pump: str, period: int) -> Numbers:
    start, end = problem.grid.offsets_min[period : period + 2]
    return np.clip((np.array(ends_min) - start) / (end - start), 0, 1)


def _left(on: bool, periods: int, problem: Problem, pump: str) -> Numbers:
    state, grid = problem.state, problem.grid
    left_min = state.held_min.get(pump, 0.0) if state.devices[pump] == on else 0.0
    offsets = np.array(grid.offsets_min[: periods + 1])
    parts = np.clip((left_min - offsets[:-1]) / np.diff(offsets), 0, 1)
    parts[: grid.whole] = np.ceil(parts[: grid.whole])
    return parts
