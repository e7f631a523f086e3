"""The whole number of starts that a pump needs in each stretch of relaxed periods.

Fractions could run a pump all day on one start, or top up a full tank on none.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from service.planning.model.parametric import Array, Model, Numbers, Term
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem
from service.planning.problem.storage import RunLimit

MOST_RUNS = 10_000
USABLE_SWING = 0.85
"""The part of its tanks' span that a later run is counted on to fill. The rest is for errors."""
CAPPED_SWINGS = (0.72, 0.95)
"""The same under a cap on starts, which errors must not break, and where it leaves no choice."""
TIGHT_PRICE = 0.1
"""A span of water between those two costs this part of an overdraft."""


def count_runs(model: Model) -> None:
    """on[j] ≤ on[j−1] + runs[j], and on[j] − runs[j] ≤ mean run[j] ≤ on[j−1] + runs[j]

    `on` is the pump's state as stretch j ends. Runs beyond the rises of its fraction cost a start.
    """
    shape = model.shape
    for pump, count in shape.stretches.items():
        running = model.running[pump]
        runs = model.runs[pump] = model.variables("runs", count, high=MOST_RUNS)
        on = [running[shape.whole - 1], *model.variables("on", count, high=1.0)]
        for j, number in enumerate(runs):
            number.domain = pyo.Integers
            weights = model.parameters("weight", shape.periods, _weights, j)
            mean = _dot(weights[shape.whole :], running[shape.whole :])
            model.require(on[j + 1] <= on[j] + number)
            model.require(mean <= on[j] + number)
            model.require(on[j + 1] - number <= mean)
        limits = shape.run_limits[pump]
        rooms = [_end_runs_in_time(model, pump, limit, on) for limit in limits]
        if len(limits) > 1 and shape.rung is not Rung.RECOVERY:
            _end_at_the_first_limit(model, limits, rooms)
        if shape.start_costs:
            inside = model.parameters("inside", shape.periods, _inside, count)
            (hidden,) = model.variables("hidden", 1)
            model.require(hidden >= sum(runs) - _dot(inside, model.starts[pump]))
            model.charge(
                [model.parameter("price", lambda p, n: p.weights.start[n], pump)], [hidden]
            )


def _end_runs_in_time(model: Model, pump: str, limit: RunLimit, on: list[Term]) -> Term:
    """room[j] + Σ_{m,k in j} gain[m,k] δ[m,k] ≤ room[j−1] + swing runs[j]

    One start fills the tanks once at most. `room` is what the run in progress can still put in:
    none while the pump rests, and no more than the tanks have. The first is returned.
    """
    shape, size = model.shape, len(model.periods)
    station = shape.pumps[pump].station
    span = model.parameter("span", _span_m3, limit)
    room = model.variables("room", len(on))
    for j, left in enumerate(room):
        model.require(left <= span * on[j])
        if shape.rung is not Rung.RECOVERY:
            last = model.parameters("last", size, _last, j)
            stored = sum(_dot(last, model.volumes[tank]) for tank in limit.tanks)
            model.require(left + limit.sign * stored <= model.parameter("edge", _edge_m3, limit, j))
    swings = _swings(model, pump, limit, span)
    for j, swing in enumerate(swings):
        gained = sum(
            _dot(
                model.parameters("gain", size, _gain_m3, limit, mode, j),
                model.shares[station, mode],
            )
            for mode in limit.rate_m3h
        )
        model.require(room[j + 1] + gained <= room[j] + swing)
    return room[0]


def _end_at_the_first_limit(model: Model, limits: Sequence[RunLimit], rooms: list[Term]) -> None:
    """room[l] ≤ rate[l] hours, and rate[l] hours ≤ what the tanks of limit l have

    Or a booster that starts into a full tower would be credited with all its source's water, and
    would top the tower up again and again.
    """
    (hours,) = model.variables("hours_left", 1)
    for limit, room in zip(limits, rooms, strict=True):
        slowest, fastest = model.parameters("rates", 2, _rates_m3h, limit)
        stored = sum(model.volumes[tank][model.shape.whole - 1] for tank in limit.tanks)
        edge = model.parameter("edge", _edge_m3, limit, 0)
        model.require(room <= fastest * hours)
        model.require(slowest * hours + limit.sign * stored <= edge)


def _swings(model: Model, pump: str, limit: RunLimit, span: Term) -> list[Term]:
    """By stretch: what its runs can put in. Under a cap they may put in more, at a price."""
    runs = model.runs[pump]
    if pump not in model.shape.start_capped:
        return [USABLE_SWING * span * number for number in runs]
    (usual, widest), tight = CAPPED_SWINGS, model.variables("tight", len(runs))
    for extra, number in zip(tight, runs, strict=True):
        model.require(extra <= (widest - usual) * span * number)
    model.charge([model.parameter("tight_price", _tight_price, pump, limit)], [sum(tight)])
    return [usual * span * number + extra for extra, number in zip(tight, runs, strict=True)]


def _tight_price(problem: Problem, pump: str, limit: RunLimit) -> float:
    return TIGHT_PRICE * problem.weights.overdraft.get(pump, 0.0) / _span_m3(problem, limit)


def _dot(numbers: list[Term], terms: list[Term]) -> Term:
    return sum(number * term for number, term in zip(numbers, terms, strict=True))


def _bounds(problem: Problem, stretch: int) -> tuple[int, int]:
    """Its first period, and the first after it. A stretch past the last is empty."""
    grid = problem.grid
    edges = [grid.whole, *(grid.period_ending(end) + 1 for end in problem.stretches)]
    return edges[min(max(stretch, 0), len(edges) - 1)], edges[min(stretch + 1, len(edges) - 1)]


def _hours(problem: Problem, stretch: int) -> Array:
    hours, periods = np.zeros(len(problem.grid)), slice(*_bounds(problem, stretch))
    hours[periods] = problem.grid.hours[periods]
    return hours


def _weights(problem: Problem, stretch: int) -> Numbers:
    hours = _hours(problem, stretch)
    return hours / (hours.sum() or 1.0)


def _inside(problem: Problem, count: int) -> Numbers:
    periods = np.arange(len(problem.grid))
    return (problem.grid.whole <= periods) & (periods < _bounds(problem, count - 1)[1])


def _last(problem: Problem, edge: int) -> Numbers:
    return np.arange(len(problem.grid)) == _bounds(problem, edge - 1)[1] - 1


def _net_m3h(problem: Problem, limit: RunLimit, mode: str) -> Array:
    none = np.zeros(len(problem.grid))
    demand_m3h = sum((np.array(problem.demand_m3h[name]) for name in limit.demands), none)
    return limit.rate_m3h[mode] - limit.sign * demand_m3h


def _gain_m3(problem: Problem, limit: RunLimit, mode: str, stretch: int) -> Numbers:
    return _net_m3h(problem, limit, mode) * _hours(problem, stretch)


def _rates_m3h(problem: Problem, limit: RunLimit) -> Numbers:
    """The least at which a run uses up the room as the whole periods end, and the most ever."""
    rates = np.array([_net_m3h(problem, limit, mode) for mode in limit.rate_m3h]).clip(0)
    return [rates[:, problem.grid.whole - 1].min(), rates.max()]


def _span_m3(problem: Problem, limit: RunLimit) -> float:
    limits = (problem.limits[tank] for tank in limit.tanks)
    return sum(max(each.max_m3) - min(each.min_m3) for each in limits)


def _edge_m3(problem: Problem, limit: RunLimit, edge: int) -> float:
    period, limits = _bounds(problem, edge - 1)[1] - 1, (problem.limits[t] for t in limit.tanks)
    return sum(each.max_m3[period] if limit.sign > 0 else -each.min_m3[period] for each in limits)
