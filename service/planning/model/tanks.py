"""The water: each tank's balance, its limits and its goals."""

from collections.abc import Iterator

import numpy as np

from service.planning.model.parametric import Model, Numbers, Term
from service.planning.plans.harm import OVERDRAWN, SPILL, cut_off_m3
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem
from service.planning.rules.giving_way import outside_price

FIRM_MARGIN_H = 15.0
"""A whole period in a margin counts as this long."""
OVERDRAWN_LATER = 0.05
"""Enough that a shortage is shown where it will be felt, and not in a source below empty."""
DRAW = 1e-3
"""A trace of the margin's price, which only breaks ties."""
Pair = tuple[list[Term], list[Term]]


def balance_tanks(model: Model) -> None:
    """(V[t,k] − V[t,k−1]) / h[k] = Σ F[t,m] δ[m,k] − d[t,k]

    Dividing by the period's length leaves two coefficients a row to update, not one per mode.
    """
    size = len(model.periods)
    per_hour = model.parameters("per_hour", size, lambda p: np.reciprocal(p.grid.hours))
    _split_shared_demands(model)
    for tank in model.shape.tanks:
        volumes = model.volumes[tank] = model.variables("volume", size, low=None)
        before = [model.parameter("start", lambda p, t: p.state.volumes_m3[t], tank), *volumes]
        demand = model.parameters("demand", size, _own_demand, tank)
        flows = list(_flows(model, tank))
        for k in model.periods:
            inflow = sum(flow[k] * amount[k] for flow, amount in flows)
            model.require(inflow - per_hour[k] * (volumes[k] - before[k]) == demand[k])


def _flows(model: Model, tank: str) -> Iterator[tuple[list[Term], list[Term]]]:
    """Each flow into a tank, and the variable that it is multiplied by."""
    size = len(model.periods)
    for (name, mode_name), shares in model.shares.items():
        mode = model.shape.stations[name].mode(mode_name)
        if model.shape.tabled:
            yield (
                model.parameters(
                    "inflow", size, lambda p, s, m: p.inflows_m3h(s, m)[tank], name, mode
                ),
                shares,
            )
        elif tank in mode.inflow_m3h:
            yield [mode.inflow_m3h[tank]] * size, shares
    yield from (
        ([-1.0] * size, split) for (_, source), split in model.splits.items() if source == tank
    )
    if tank in model.shape.closing_tanks:
        # What a full tank turns away. Water has a worth, so no plan turns it away sooner.
        yield [-1.0] * size, model.variables("turned_away", size)


def _split_shared_demands(model: Model) -> None:
    """Σ_t q[d,t,k] = d[d,k]"""
    size = len(model.periods)
    for name, tanks in model.shape.demands.items():
        if len(tanks) > 1:
            total = model.parameters("shared", size, lambda p, d: p.demand_m3h[d], name)
            model.splits |= {(name, tank): model.variables("split", size) for tank in tanks}
            for k in model.periods:
                model.require(sum(model.splits[name, tank][k] for tank in tanks) == total[k])
            for tank in tanks if model.shape.margins else ():
                prices = model.parameters("draw_price", model.shape.whole, _draw_prices, tank)
                model.charge(prices, model.splits[name, tank][: model.shape.whole])


def _draw_prices(problem: Problem, tank: str) -> Numbers:
    """Where the bill is the same, the fuller tank supplies a shared demand first."""
    limits, grid = problem.plant.tanks[tank], problem.grid
    emptiness = (limits.max_m3 - problem.state.volumes_m3[tank]) / limits.span_m3
    price = DRAW * emptiness * problem.weights.margin_per_m3h[tank]
    return price * np.array(grid.hours[: grid.whole]) * np.linspace(2, 1, grid.whole)


def _own_demand(problem: Problem, tank: str) -> Numbers:
    own = (problem.demand_m3h[n] for n, d in problem.plant.demands.items() if d.tanks == (tank,))
    return sum(map(np.array, own), np.zeros(len(problem.grid)))


def keep_limits(model: Model) -> None:
    """min[t,k] ≤ V[t,k] ≤ max[t,k]: hard, except in recovery. The margins inside are soft."""
    size = len(model.periods)
    for tank, volumes in model.volumes.items():
        low = model.parameters("min", size, lambda p, t: p.limits[t].min_m3, tank)
        high = model.parameters("max", size, _ceiling, tank)
        if model.shape.rung is Rung.RECOVERY:
            price = model.parameters("outside_price", size, outside_price)
            over_price = model.parameters("over_price", size, _over_price, tank)
            _keep_near(model, volumes, (low, high), (price, over_price))
            _stay_above_cut_off(model, tank, price)
        else:
            for k in model.periods:
                volumes[k].bounds = (low[k], high[k])
        if model.shape.margins:
            above = model.parameters("low", size, _above_margin, tank)
            below = model.parameters("high", size, _below_margin, tank)
            price = model.parameters("margin_price", size, _margin_price, tank)
            _keep_near(model, volumes, (above, below), (price, price))


def _ceiling(problem: Problem, tank: str) -> Numbers:
    """Commands keep out of the upper half of the high margin, even to save a start or a target."""
    limits, whole = problem.limits[tank], problem.grid.whole
    ceiling = np.array(limits.max_m3)
    if limits.high_margin_m3:
        lower = ceiling[:whole] - np.array(limits.high_margin_m3[:whole]) / 2
        ceiling[:whole] = np.clip(problem.state.volumes_m3[tank], lower, ceiling[:whole])
    return ceiling


def _stay_above_cut_off(model: Model, tank: str, price: list[Term]) -> None:
    """V + overdrawn ≥ cut-off, for a tank that a station draws on."""
    if any(tank in station.sources for station in model.shape.stations.values()):
        cut_off = model.parameters("cut_off", len(price), _cut_off, tank)
        overdrawn = model.variables("overdrawn", len(price))
        for k, amount in enumerate(overdrawn):
            model.require(model.volumes[tank][k] + amount >= cut_off[k])
            factor = OVERDRAWN if k < model.shape.whole else OVERDRAWN_LATER
            model.charge([factor * price[k]], [amount])


def _cut_off(problem: Problem, tank: str) -> Numbers:
    return np.minimum(problem.limits[tank].min_m3, cut_off_m3(problem.plant.tanks[tank]))


def _keep_near(model: Model, volumes: list[Term], bounds: Pair, prices: Pair) -> None:
    """low ≤ V + under − over ≤ high, at a price for each m³ under or over."""
    low, high = bounds
    under = model.variables("under", len(volumes))
    over = model.variables("over", len(volumes))
    for k in model.periods:
        model.require((low[k], volumes[k] + under[k] - over[k], high[k]))
    model.charge(prices[0], under)
    model.charge(prices[1], over)


def _above_margin(problem: Problem, tank: str) -> Numbers:
    return np.add(problem.limits[tank].min_m3, problem.limits[tank].low_margin_m3)


def _below_margin(problem: Problem, tank: str) -> Numbers:
    return np.subtract(problem.limits[tank].max_m3, problem.limits[tank].high_margin_m3)


def _margin_price(problem: Problem, tank: str) -> Numbers:
    """Later periods will be planned again. In whole ones, a margin must outweigh a switch."""
    hours = np.array(problem.grid.hours)
    hours[: problem.grid.whole] = FIRM_MARGIN_H
    return hours * problem.weights.margin_per_m3h[tank]


def _over_price(problem: Problem, tank: str) -> Numbers:
    at_brim = np.greater_equal(problem.limits[tank].max_m3, problem.plant.tanks[tank].max_m3)
    return np.multiply(outside_price(problem), np.where(at_brim, SPILL, 1))


def reach_goals(model: Model) -> None:
    """V[t,k_g] + short[g] ≥ goal[g]

    No shortfall is allowed on the target rung. The penalty rung prices it for targets, and
    recovery for end volumes too. A row of zeros and a one picks k_g, which moves every cycle.
    """
    shape = model.shape
    soft = {Rung.TARGET: (), Rung.PENALTY: ("target",), Rung.RECOVERY: ("target", "end")}
    for index, (tank, kind, period) in enumerate(shape.goals):
        if period is None:
            due = model.parameters("due", len(model.periods), _due, index)
            reached = sum(due[k] * model.volumes[tank][k] for k in model.periods)
        else:
            reached = model.volumes[tank][period]
        if shape.margins:
            tolerated = model.variables("tolerated", 1)
            tolerated[0].setub(model.parameter("most", lambda p, g: p.goals[g].tolerance_m3, index))
            model.charge([model.parameter("tolerated_price", _tolerated_price, index)], tolerated)
            reached = reached + tolerated[0]
        if kind in soft[shape.rung]:
            linear = shape.reward_overshoot and shape.rung is Rung.PENALTY
            short = model.variables("short", 1, low=None if linear else 0.0)
            price = model.parameter("short_price", lambda p, t: p.weights.shortfall_per_m3[t], tank)
            model.charge([price], short)
            reached = reached + short[0]
        model.require(reached >= model.parameter("goal", lambda p, g: p.goals[g].volume_m3, index))


def _due(problem: Problem, index: int) -> Numbers:
    return np.arange(len(problem.grid)) == problem.grid.period_ending(problem.goals[index].time)


def _tolerated_price(problem: Problem, index: int) -> float:
    goal, weights = problem.goals[index], problem.weights
    prices = weights.left_per_m3 if goal.kind == "end" else weights.missing_per_m3
    return max(prices.get(goal.tank, 0.0), weights.tolerated_per_m3)
