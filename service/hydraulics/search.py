"""Finds the best whole-hour schedule for one day, on the full hydraulics.

Dynamic programming goes first if the network is small enough. Annealing then improves the result.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, cycle, islice
from math import ceil

from service.hydraulics.annealing import Job, anneal
from service.hydraulics.dynamic_programming import Counts, DynamicProgram
from service.hydraulics.engine import Engine
from service.hydraulics.initial_schedules import initial_schedules
from service.hydraulics.network import HOURS
from service.hydraulics.replay import Hours, Replay, Timetable, replay
from service.hydraulics.survey import Survey
from service.hydraulics.worker_pool import WorkerPool

END_MARGIN_M = 0.001
"""Aim this far above the end level, so that a run that rounds differently still reaches it."""
DP_SHARE = 0.7
"""The share of the time that dynamic programming gets."""
DP_SCHEDULES_TRIED = 200
ANNEALING_ROUNDS = 3


@dataclass(frozen=True)
class Found:
    hours: Hours
    replay: Replay
    faults: tuple[str, ...]
    """The rules that the schedule breaks in one continuous run."""


def best_schedule(engine: Engine, max_starts: int | None, seconds: float, seed: int = 0) -> Found:
    """The cheapest schedule that keeps every rule, or else the one that breaks the fewest."""
    network, deadline = engine.network, time.monotonic() + seconds
    ends_m = [min(t.initial_m + END_MARGIN_M, t.levels_m[-1] - 1e-6) for t in network.tanks]
    groups, found = Survey(engine).identical_groups(), list[Found]()
    with WorkerPool(engine) as pool:
        if DynamicProgram.can_solve(engine, groups):
            until = time.monotonic() + DP_SHARE * seconds
            schedules = DynamicProgram(engine, groups, max_starts).search(pool, ends_m, until)
            counts = islice(schedules, DP_SCHEDULES_TRIED)
            named = (hours for each in counts if (hours := _assign_pumps(each, groups, max_starts)))
            found = [_judge(engine, hours, max_starts) for hours in islice(named, 20)]
        starters = [each.hours for each in sorted(found, key=_merit) if not each.faults]
        starters = starters or list(initial_schedules(engine, max_starts, seconds / 8))
        day_cost = max(abs(replay(engine, Timetable.hourly(h)).cost) for h in starters) or 1.0
        for left in range(ANNEALING_ROUNDS, 0, -1):
            starters = starters[: pool.size] if found else starters
            each_s = max(deadline - time.monotonic(), 0.1) / left / ceil(len(starters) / pool.size)
            picks = islice(cycle(starters), max(pool.size, len(starters)))
            jobs = [
                Job(hours, max_starts, ends_m, day_cost, each_s, 100 * seed + 10 * left + n)
                for n, hours in enumerate(picks)
            ]
            results = sorted(result for each in pool.map(anneal, jobs) for result in each)
            found += [_judge(engine, hours, max_starts) for _, _, hours in results[:20]]
            starters = [results[0][2]]
    return min(found, key=_merit)


def _merit(found: Found) -> tuple[int, float]:
    return len(found.faults), found.replay.cost


def _judge(engine: Engine, hours: Hours, max_starts: int | None) -> Found:
    run = replay(engine, Timetable.hourly(hours))
    low = (t.name for t in engine.network.tanks if run.levels_m[t.name][-1] < t.initial_m - 1e-6)
    often = (pump for pump, n in run.starts.items() if max_starts is not None and n > max_starts)
    faults = [*run.warnings, *(f"Tank {tank} ends below its start" for tank in low)]
    if not engine.may_fill:
        full = (
            t for t in engine.network.tanks if max(run.levels_m[t.name]) > t.levels_m[-1] - 1e-4
        )
        faults += [f"Tank {tank.name} fills up" for tank in full]
    return Found(hours, run, (*faults, *(f"Pump {pump} starts too often" for pump in often)))


def _assign_pumps(
    counts: Counts, groups: Sequence[Sequence[int]], max_starts: int | None
) -> Hours | None:
    """Share each group's running hours among its pumps, so that none starts too often."""
    hours = [[False] * sum(map(len, groups)) for _ in range(HOURS)]
    for group, column in zip(groups, counts.T.tolist(), strict=True):
        most = HOURS if max_starts is None or len(group) == 1 else max_starts
        if (shared := _share(tuple(column), len(group), most)) is None:
            return None
        for row, running in zip(hours, shared, strict=True):
            for member in running:
                row[group[member]] = True
    return hours


def _share(counts: tuple[int, ...], size: int, most: int) -> tuple[frozenset[int], ...] | None:
    """Which of `size` pumps run each hour, with at most `most` starts each. None if none fits."""
    first = frozenset(range(counts[0]))

    @cache
    def onward(
        hour: int, running: frozenset[int], starts: tuple[int, ...]
    ) -> tuple[frozenset[int], ...] | None:
        if hour > HOURS:
            return ()
        for after in [first] if hour == HOURS else _nearest(running, counts[hour], size):
            used = tuple(n + (pump in after - running) for pump, n in enumerate(starts))
            if max(used) <= most and (rest := onward(hour + 1, after, used)) is not None:
                return (running, *rest)
        return None

    return onward(1, first, (0,) * size)


def _nearest(running: frozenset[int], count: int, size: int) -> Iterator[frozenset[int]]:
    """The sets of `count` pumps that differ only by starts, or only by stops."""
    sets = map(frozenset, combinations(range(size), count))
    return (each for each in sets if each <= running or each >= running)
