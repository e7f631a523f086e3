"""The water: each tank's balance, its limits and its goals."""

from collections.abc import Iterator

import numpy as np

from service.planning.model.parametric import Model, Term
from service.planning.plans.harm import OVERDRAWN, SPILL, cut_off_m3
from service.planning.plans.plan import Rung
from service.planning.problem.grid import Numbers
from service.planning.problem.problem import Problem
from service.planning.rules.giving_way import outside_price
from service.plant.plant import Mode

WHOLE_PERIOD_MARGIN_H = 15.0
"""A whole period inside a margin is priced as this many hours, so that it outweighs a switch."""
OVERDRAWN_LATER = 0.05
"""The extra weight of water from below a source's cut-off in the relaxed periods.

It makes a plan show a shortage in the tank that will suffer it, and not in a source below empty.
"""
DRAW_TIE_BREAK = 1e-3
"""The price of drawing on an empty tank for a shared demand, as a part of the margin's price."""
SOFT_GOALS = {Rung.TARGET: (), Rung.PENALTY: ("target",), Rung.RECOVERY: ("target", "end")}
"""By rung: the kinds of goal that may be missed at a price."""

Pair = tuple[list[Term], list[Term]]


def balance_tanks(model: Model) -> None:
    """Σ F[t,m] δ[m,k] − (V[t,k] − V[t,k−1]) / h[k] = d[t,k]

    d is the tank's own demands, less its inflows.

    Dividing by the period's length leaves two coefficients a row to update, not one per mode.
    """
    per_hour = model.parameters("per_hour", lambda p: np.reciprocal(p.grid.hours))
    for name, tanks in model.shape.demands.items():
        if len(tanks) > 1:
            _split_shared_demand(model, name, tanks)
    for tank in model.shape.tanks:
        volumes = model.volumes[tank] = model.variables("volume", tank, low=None)
        before = [model.parameter("start_m3", lambda p, t: p.state.volumes_m3[t], tank), *volumes]
        demand = model.parameters("demand_m3h", _own_demand, tank)
        flows = list(_flows(model, tank))
        for k in model.periods:
            inflow = sum(flow[k] * amount[k] for flow, amount in flows)
            rise = per_hour[k] * (volumes[k] - before[k])
            model.require("balance", (tank, k), inflow - rise == demand[k])


def _flows(model: Model, tank: str) -> Iterator[Pair]:
    """Each flow into a tank, and the variable that it is multiplied by."""
    size = len(model.periods)
    for (station, name), shares in model.shares.items():
        mode = model.shape.stations[station].mode(name)
        if model.shape.tabled:
            yield model.parameters("inflow_m3h", _measured_inflow, tank, station, mode), shares
        elif tank in mode.inflow_m3h:
            yield [mode.inflow_m3h[tank]] * size, shares
    for (_, source), split in model.splits.items():
        if source == tank:
            yield [-1.0] * size, split
    if tank in model.shape.closing_tanks:
        # The inflow that a full tank's own valve shuts out. A plan gains nothing by turning it
        # away before the tank is full, since such a tank is never one to be drawn down.
        yield [-1.0] * size, model.variables("turned_away", tank)


def _measured_inflow(problem: Problem, tank: str, station: str, mode: Mode) -> Numbers:
    return problem.inflows_m3h(station, mode)[tank]


def _own_demand(problem: Problem, tank: str) -> Numbers:
    own = (problem.demand_m3h[n] for n, d in problem.plant.demands.items() if d.tanks == (tank,))
    return sum(map(np.array, own), -problem.arriving_m3h([tank]))


def _split_shared_demand(model: Model, name: str, tanks: tuple[str, ...]) -> None:
    """Σ_t split[d,t,k] = D[d,k]"""
    total, whole = (
        model.parameters("shared_m3h", lambda p, d: p.demand_m3h[d], name),
        model.shape.whole,
    )
    splits = {tank: model.variables("split", name, tank) for tank in tanks}
    for k in model.periods:
        supplied = sum(split[k] for split in splits.values())
        model.require("shared_demand", (name, k), supplied == total[k])
    for tank, split in splits.items():
        model.splits[name, tank] = split
        if model.shape.margins:
            model.charge(
                model.parameters("draw_price", _draw_prices, tank, size=whole), split[:whole]
            )


def _draw_prices(problem: Problem, tank: str) -> Numbers:
    """Where the bill is the same, the fuller tank supplies a shared demand first."""
    limits, grid = problem.plant.tanks[tank], problem.grid
    emptiness = (limits.max_m3 - problem.state.volumes_m3[tank]) / limits.span_m3
    price = DRAW_TIE_BREAK * emptiness * problem.weights.margin_per_m3h[tank]
    return price * np.array(grid.hours[: grid.whole]) * np.linspace(2, 1, grid.whole)


def keep_limits(model: Model) -> None:
    """min[t,k] ≤ V[t,k] ≤ max[t,k]: hard, except in recovery. The margins inside are soft."""
    for tank, volumes in model.volumes.items():
        low = model.parameters("min_m3", lambda p, t: p.limits[t].min_m3, tank)
        high = model.parameters("max_m3", _ceiling, tank)
        if model.shape.rung is Rung.RECOVERY:
            price = model.parameters("outside_price", outside_price)
            over_price = model.parameters("over_price", _over_price, tank)
            _keep_near(model, "limit", tank, (low, high), (price, over_price))
            _stay_above_cut_off(model, tank, price)
        else:
            for k in model.periods:
                volumes[k].bounds = (low[k], high[k])
        if model.shape.margins:
            above = model.parameters("low_m3", _above_margin, tank)
            below = model.parameters("high_m3", _below_margin, tank)
            price = model.parameters("margin_price", _margin_price, tank)
            _keep_near(model, "margin", tank, (above, below), (price, price))


def _keep_near(model: Model, name: str, tank: str, bounds: Pair, prices: Pair) -> None:
    """low ≤ V + under − over ≤ high, at a price for each m³ under or over."""
    (low, high), volumes = bounds, model.volumes[tank]
    under, over = model.variables(f"under_{name}", tank), model.variables(f"over_{name}", tank)
    for k in model.periods:
        model.require(name, (tank, k), (low[k], volumes[k] + under[k] - over[k], high[k]))
    model.charge(prices[0], under)
    model.charge(prices[1], over)


def _stay_above_cut_off(model: Model, tank: str, price: list[Term]) -> None:
    """V + overdrawn ≥ the low-level cut-off, for a tank that a station draws on."""
    if any(tank in station.sources for station in model.shape.stations.values()):
        cut_off = model.parameters("cut_off_m3", _cut_off, tank)
        for k, amount in enumerate(model.variables("overdrawn", tank)):
            model.require("cut_off", (tank, k), model.volumes[tank][k] + amount >= cut_off[k])
            factor = OVERDRAWN if k < model.shape.whole else OVERDRAWN_LATER
            model.charge([factor * price[k]], [amount])


def _ceiling(problem: Problem, tank: str) -> Numbers:
    """Commands keep out of the upper half of the high margin, even to save a start or a target.

    No command can hold back an inflow, and the margin is there to take it.
    """
    limits, whole = problem.limits[tank], problem.grid.whole
    ceiling = np.array(limits.max_m3)
    if limits.high_margin_m3 and tank not in problem.plant.catchment:
        lower = ceiling[:whole] - np.array(limits.high_margin_m3[:whole]) / 2
        ceiling[:whole] = np.clip(problem.state.volumes_m3[tank], lower, ceiling[:whole])
    return ceiling


def _cut_off(problem: Problem, tank: str) -> Numbers:
    return np.minimum(problem.limits[tank].min_m3, cut_off_m3(problem.plant, tank))


def _above_margin(problem: Problem, tank: str) -> Numbers:
    return np.add(problem.limits[tank].min_m3, problem.limits[tank].low_margin_m3)


def _below_margin(problem: Problem, tank: str) -> Numbers:
    return np.subtract(problem.limits[tank].max_m3, problem.limits[tank].high_margin_m3)


def _margin_price(problem: Problem, tank: str) -> Numbers:
    hours = np.array(problem.grid.hours)
    hours[: problem.grid.whole] = WHOLE_PERIOD_MARGIN_H
    return hours * problem.weights.margin_per_m3h[tank]


def _over_price(problem: Problem, tank: str) -> Numbers:
    """Passing the tank's own maximum is a spill. Passing a lower, timed limit is not."""
    spills = np.greater_equal(problem.limits[tank].max_m3, problem.plant.tanks[tank].max_m3)
    return np.multiply(outside_price(problem), np.where(spills, SPILL, 1))


def reach_goals(model: Model) -> None:
    """V[t,k_g] + tolerated[g] + short[g] ≥ goal[g], for each target and each end volume.

    For a tank that must be drawn down, V and the goal change their signs.

    A target's period k_g moves with every cycle, so a row of zeros with a single 1 picks it.
    """
    shape = model.shape
    for number, (tank, kind, sign, period) in enumerate(shape.goals):
        goal = (tank, number)
        if period is None:
            due = model.parameters("goal_due", _due, *goal)
            reached = sum(due[k] * model.volumes[tank][k] for k in model.periods)
        else:
            reached = model.volumes[tank][period]
        reached = sign * reached
        if shape.margins:
            tolerated = model.variable("tolerated", *goal)
            tolerated.setub(model.parameter("tolerance_m3", _tolerance_m3, *goal))
            model.charge([model.parameter("tolerated_price", _tolerated_price, *goal)], [tolerated])
            reached = reached + tolerated
        if kind in SOFT_GOALS[shape.rung]:
            rewarded = shape.reward_overshoot and shape.rung is Rung.PENALTY
            short = model.variable("short", *goal, low=None if rewarded else 0.0)
            model.charge([model.parameter("short_price", _short_price, tank)], [short])
            reached = reached + short
        model.require("goal", goal, reached >= sign * model.parameter("goal_m3", _goal_m3, *goal))


def _due(problem: Problem, tank: str, goal: int) -> Numbers:
    return np.arange(len(problem.grid)) == problem.grid.period_ending(problem.goals[goal].time)


def _goal_m3(problem: Problem, tank: str, goal: int) -> float:
    return problem.goals[goal].volume_m3


def _tolerance_m3(problem: Problem, tank: str, goal: int) -> float:
    return problem.goals[goal].tolerance_m3


def _tolerated_price(problem: Problem, tank: str, goal: int) -> float:
    weights = problem.weights
    prices = weights.left_per_m3 if problem.goals[goal].kind == "end" else weights.missing_per_m3
    return max(prices.get(tank, 0.0), weights.tolerated_per_m3)


def _short_price(problem: Problem, tank: str) -> float:
    return problem.weights.shortfall_per_m3[tank]
