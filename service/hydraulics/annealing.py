"""Improves a day's schedule by small changes, each tried in EPANET."""

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log

from service.hydraulics.engine import Engine

HOURS, HOUR_S = 24, 3600
Hours = list[list[bool]]
"""By hour, then device."""
HOTTEST, COLDEST = 0.006, 0.0004
"""As parts of the day's cost."""
KEPT = 12


@dataclass(frozen=True)
class Job:
    hours: Hours
    max_starts: int | None
    end_levels_m: Sequence[float]
    day_cost: float
    """About what a day costs."""
    seconds: float
    seed: int


@dataclass(frozen=True)
class _Trial:
    hours: Hours
    levels_m: list[list[float]]
    costs: list[float]
    faults: list[float]
    """These three are running totals, from before the first hour."""
    peaks_kw: list[float]
    fault: float = 0.0
    cost: float = 0.0


def polish(engine: Engine, job: Job) -> list[tuple[float, float, Hours]]:
    """Simulated annealing. Returns the best that it met, as (fault, cost, schedule)."""
    chance, began = random.Random(job.seed), time.monotonic()
    start = _Trial([], [engine.network.initial_levels_m], [0.0], [0.0], [0.0])
    current = _simulate(engine, job, start, job.hours, inf, 0.0)
    assert current is not None
    best, price = [(current.fault, current.cost, current.hours)], job.day_cost
    while (progress := (time.monotonic() - began) / job.seconds) < 1:
        hours = _changed(current.hours, chance)
        if hours == current.hours or _excess_starts(engine, job, hours) > _excess_starts(
            engine, job, current.hours
        ):
            continue
        heat = job.day_cost * HOTTEST * (COLDEST / HOTTEST) ** progress
        limit = current.cost + price * current.fault - heat * log(1 - chance.random())
        if trial := _simulate(engine, job, current, hours, limit, price):
            current = trial
            if (trial.fault, trial.cost) < best[-1][:2]:
                best = [*best[-KEPT:], (trial.fault, trial.cost, trial.hours)]
        # The best schedules lie on the edge of what is allowed, so keep the search about there.
        price = min(
            max(price * (1.002 if current.fault else 0.998), job.day_cost / 20), 100 * job.day_cost
        )
    return best


def starts_of(hours: Hours, place: int) -> int:
    return sum(hours[hour][place] > hours[hour - 1][place] for hour in range(len(hours)))


def _excess_starts(engine: Engine, job: Job, hours: Hours) -> int:
    if job.max_starts is None:
        return 0
    return sum(
        max(starts_of(hours, p) - job.max_starts, 0) for p in range(len(engine.network.pumps))
    )


def _simulate(
    engine: Engine, job: Job, known: _Trial, hours: Hours, limit: float, price: float
) -> _Trial | None:
    """From the first hour that differs. None as soon as the cost with its faults passes `limit`."""
    network = engine.network
    same = next((n for n, (a, b) in enumerate(zip(hours, known.hours, strict=False)) if a != b), 0)
    levels, costs = known.levels_m[: same + 1], known.costs[: same + 1]
    faults, peaks = known.faults[: same + 1], known.peaks_kw[: same + 1]
    for hour in range(same, HOURS):
        leg = engine.run(hour * HOUR_S, HOUR_S, levels[-1], hours[hour])
        levels.append(leg.levels_m)
        costs.append(costs[-1] + leg.cost)
        faults.append(faults[-1] + (0.05 + 0.2 * leg.trouble if leg.trouble else 0.0))
        peaks.append(max(peaks[-1], sum(leg.energy_kwh)))
        if costs[-1] + price * faults[-1] > limit:
            return None
    ends = zip(network.tanks, job.end_levels_m, levels[-1], strict=True)
    fault = sum(max(due - level, 0) / (t.levels_m[-1] - t.levels_m[0]) for t, due, level in ends)
    fault += faults[-1] + 0.2 * _excess_starts(engine, job, hours)
    cost = costs[-1] + network.demand_charge_per_kw * peaks[-1]
    return (
        _Trial(hours, levels, costs, faults, peaks, fault, cost)
        if cost + price * fault <= limit
        else None
    )


def _changed(hours: Hours, chance: random.Random) -> Hours:
    """One to three changes, mostly at the ends of runs, where they add no start."""
    hours, place = [list(row) for row in hours], chance.randrange(len(hours[0]))
    for _ in range(chance.choice((1, 2, 2, 3))):
        place = place if chance.random() < 0.6 else chance.randrange(len(hours[0]))
        edges = [hour for hour in range(HOURS) if hours[hour][place] != hours[hour - 1][place]]
        if edges and chance.random() < 0.75:
            hour = chance.choice(edges) - chance.randrange(2)
            hours[hour][place] = not hours[hour][place]
        else:
            first, on = chance.randrange(HOURS), chance.random() < 0.5
            for hour in range(first, first + chance.choice((1, 1, 2, 3, 6))):
                hours[hour % HOURS][place] = on
    return hours
