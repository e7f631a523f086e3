"""The whole number of starts that a pump needs in each stretch of relaxed periods.

Fractions could run a pump all day on one start, or top up a full tank on none.
"""

from collections.abc import Sequence

import numpy as np

from service.planning.model.parametric import Model, Term
from service.planning.plans.plan import Rung
from service.planning.problem.grid import Array, Numbers
from service.planning.problem.problem import Problem
from service.planning.problem.storage import RunLimit

MOST_RUNS = 10_000
USABLE_SWING = 0.85
"""The part of its tanks' span that a later run is counted on to fill. The rest is for errors."""
CAPPED_SWING = 0.72
"""The same for a pump with a cap on starts, which a forecast's error must not break."""
WIDEST_SWING = 0.95
"""What a pump with a cap may count on, at a price, where the cap leaves no other way."""
WIDE_SWING_PRICE = 0.1
"""That price, for a whole span of water, as a part of the price of a start beyond the cap."""


def count_runs(model: Model) -> None:
    """Count each pump's whole starts in each stretch j of relaxed periods.

    ends_on[j] ≤ ends_on[j−1] + runs[j]
    ends_on[j] − runs[j] ≤ the mean of run[k] over the stretch ≤ ends_on[j−1] + runs[j]

    Runs beyond the rises of the running fraction, which are priced already, each cost a start.
    """
    shape = model.shape
    for pump, count in shape.stretches.items():
        running = model.running[pump]
        runs = model.runs[pump] = model.variables("runs", pump, size=count, high=MOST_RUNS)
        model.make_whole(runs)
        on = [running[shape.whole - 1], *model.variables("ends_on", pump, size=count, high=1.0)]
        for j, number in enumerate(runs):
            weights = model.parameters("stretch_weight", _weights, j)
            mean = _dot(weights[shape.whole :], running[shape.whole :])
            model.require("start_to_end_on", (pump, j), on[j + 1] <= on[j] + number)
            model.require("start_to_run", (pump, j), mean <= on[j] + number)
            model.require("start_after_rest", (pump, j), on[j + 1] - number <= mean)
        limits = shape.run_limits[pump]
        rooms = [_end_runs_in_time(model, limit, on) for limit in limits]
        if len(limits) > 1 and shape.rung is not Rung.RECOVERY:
            _end_at_the_first_limit(model, pump, limits, rooms)
        if shape.start_costs:
            rises = _dot(model.parameters("in_stretches", _in_stretches, count), model.starts[pump])
            extra = model.variable("extra_starts", pump)
            model.require("runs_beyond_rises", (pump,), extra >= sum(runs) - rises)
            model.charge([model.start_prices[pump]], [extra])


def _end_runs_in_time(model: Model, limit: RunLimit, on: list[Term]) -> Term:
    """room[j+1] + Σ_{m,k in j} gain[m,k] δ[m,k] ≤ room[j] + swing runs[j]

    One start fills the tanks once at most. `room[j]` is what the run in progress can still put in
    as stretch j begins: none while the pump rests, and no more than the tanks can take. Returns
    `room[0]`.
    """
    station = model.shape.pumps[limit.pump].station
    span = model.parameter("span_m3", _span_m3, limit)
    room = model.variables("room", limit, size=len(on))
    for j, left in enumerate(room):
        model.require("room_while_on", (limit, j), left <= span * on[j])
        if model.shape.rung is not Rung.RECOVERY:
            last = model.parameters("ends_before", _ends_before, j)
            stored = sum(_dot(last, model.volumes[tank]) for tank in limit.tanks)
            edge = model.parameter("edge_m3", _edge_m3, limit, j)
            model.require("room_in_tanks", (limit, j), left + limit.sign * stored <= edge)
    for j, swing in enumerate(_swings(model, limit, span)):
        gained = sum(
            _dot(model.parameters("gain_m3", _gain_m3, limit, mode, j), model.shares[station, mode])
            for mode in limit.rate_m3h
        )
        model.require("run_length", (limit, j), room[j + 1] + gained <= room[j] + swing)
    return room[0]


def _end_at_the_first_limit(
    model: Model, pump: str, limits: Sequence[RunLimit], rooms: list[Term]
) -> None:
    """room[l] ≤ rate[l] hours, and rate[l] hours ≤ what the tanks of limit l can take or give

    Without this, a booster that starts into a full tower would be credited with all its source's
    water, and would top the tower up again and again.
    """
    hours = model.variable("hours_left", pump)
    for limit, room in zip(limits, rooms, strict=True):
        slowest, fastest = model.parameters("rate_m3h", _rates_m3h, limit, size=2)
        stored = sum(model.volumes[tank][model.shape.whole - 1] for tank in limit.tanks)
        edge = model.parameter("edge_m3", _edge_m3, limit, 0)
        model.require("room_in_hours", (limit,), room <= fastest * hours)
        model.require("hours_in_tanks", (limit,), slowest * hours + limit.sign * stored <= edge)


def _swings(model: Model, limit: RunLimit, span: Term) -> list[Term]:
    """By stretch: the water that its runs can put in."""
    runs = model.runs[limit.pump]
    if limit.pump not in model.shape.start_capped:
        return [USABLE_SWING * span * number for number in runs]
    extras, swings = model.variables("extra_swing", limit, size=len(runs)), []
    for j, (extra, number) in enumerate(zip(extras, runs, strict=True)):
        most = (WIDEST_SWING - CAPPED_SWING) * span * number
        model.require("widest_swing", (limit, j), extra <= most)
        swings.append(CAPPED_SWING * span * number + extra)
    model.charge([model.parameter("swing_price", _swing_price, limit)], [sum(extras)])
    return swings


def _swing_price(problem: Problem, limit: RunLimit) -> float:
    overdraft = problem.weights.overdraft.get(limit.pump, 0.0)
    return WIDE_SWING_PRICE * overdraft / _span_m3(problem, limit)


def _dot(numbers: list[Term], terms: list[Term]) -> Term:
    return sum(number * term for number, term in zip(numbers, terms, strict=True))


def _bounds(problem: Problem, stretch: int) -> tuple[int, int]:
    """A stretch's first period, and the first after it. A stretch past the last is empty."""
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


def _in_stretches(problem: Problem, count: int) -> Numbers:
    periods = np.arange(len(problem.grid))
    return (problem.grid.whole <= periods) & (periods < _bounds(problem, count - 1)[1])


def _ends_before(problem: Problem, stretch: int) -> Numbers:
    return np.arange(len(problem.grid)) == _bounds(problem, stretch - 1)[1] - 1


def _net_m3h(problem: Problem, limit: RunLimit, mode: str) -> Array:
    none = np.zeros(len(problem.grid))
    demand_m3h = sum((np.array(problem.demand_m3h[name]) for name in limit.demands), none)
    return limit.rate_m3h[mode] - limit.sign * (demand_m3h - problem.arriving_m3h(limit.tanks))


def _gain_m3(problem: Problem, limit: RunLimit, mode: str, stretch: int) -> Numbers:
    return _net_m3h(problem, limit, mode) * _hours(problem, stretch)


def _rates_m3h(problem: Problem, limit: RunLimit) -> Numbers:
    """How fast a run uses up the room: the least as the whole periods end, and the most ever."""
    rates = np.array([_net_m3h(problem, limit, mode) for mode in limit.rate_m3h]).clip(0)
    return [rates[:, problem.grid.whole - 1].min(), rates.max()]


def _span_m3(problem: Problem, limit: RunLimit) -> float:
    limits = (problem.limits[tank] for tank in limit.tanks)
    return sum(max(each.max_m3) - min(each.min_m3) for each in limits)


def _edge_m3(problem: Problem, limit: RunLimit, stretch: int) -> float:
    """The tanks' maximum as a stretch begins, or minus their minimum if the pump draws on them."""
    period, limits = _bounds(problem, stretch - 1)[1] - 1, (problem.limits[t] for t in limit.tanks)
    return sum(each.max_m3[period] if limit.sign > 0 else -each.min_m3[period] for each in limits)
