"""Works out what a schedule leads to: volumes, device states, the bill and what it misses."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from service.planning.plans.plan import Miss, Plan
from service.planning.problem.grid import Array, Series
from service.planning.problem.problem import Problem, Schedule, Throughput
from service.planning.problem.total_flow import mode_flows_m3h
from service.plant.costing import plant_bill
from service.plant.plant import Station
from service.tariffs.bill import Bill
from service.tariffs.feed import Interval

ROUNDING = 1e-5
"""A smaller part of a tank, or of a period, is only the solver's rounding."""


def assemble_plan(problem: Problem, schedule: Schedule) -> Plan:
    plant, grid = problem.plant, problem.grid
    shares = {
        name: {mode.name: _floats(schedule.shares[name][mode.name]) for mode in station.modes}
        for name, station in plant.stations.items()
    }
    devices: dict[str, Series] = {}
    for name, station in plant.stations.items():
        devices |= _device_states(problem, station, shares[name])
    volumes, left_m3h = _volumes(problem, schedule)
    bill = _bill(problem, shares)
    return Plan(
        edges=grid.edges,
        whole_periods=grid.whole,
        shares=shares,
        devices={name: devices[name] for name in plant.devices},
        start_m3=dict(problem.state.volumes_m3),
        volumes_m3={tank: tuple(volume.tolist()) for tank, volume in volumes.items()},
        demand_m3h=problem.demand_m3h,
        forecast_m3h=problem.forecast_m3h,
        prices=problem.prices,
        estimated=problem.estimated,
        charges=bill.by_kind(),
        cost=bill.total,
        energy_kwh=bill.energy_kwh,
        misses=(*_limit_misses(problem, volumes), *_goal_misses(problem, volumes)),
        splits_m3h={
            name: {tank: _floats(schedule.splits_m3h[name][tank]) for tank in demand.tanks}
            for name, demand in plant.demands.items()
            if len(demand.tanks) > 1
        },
        speeds_percent={
            pump: _speeds(station, pump, shares[name])
            for name, station in plant.stations.items()
            for pump in station.drives
        },
        inflow_m3h=problem.inflow_m3h,
        totals_m3h={
            name: _floats(_total(mode_flows_m3h(plant, rule), shares, len(grid)))
            for name, rule in plant.flows.items()
        },
        turnover_percent={t: _turnover(problem, t, volumes[t], left_m3h[t]) for t in plant.tanks},
    )


def _total(
    amounts: Mapping[tuple[str, str], float], shares: Mapping[str, Mapping[str, Series]], size: int
) -> Array:
    parts = (np.multiply(each, shares[station][mode]) for (station, mode), each in amounts.items())
    return sum(parts, np.zeros(size))


def _speeds(station: Station, pump: str, shares: Mapping[str, Series]) -> Series:
    summed, running = np.zeros((2, len(shares[station.modes[0].name])))
    for curve in (curve for curve in station.curves.values() if pump in curve[0].pumps):
        table = np.array([shares[mode.name] for mode in curve])
        flows, time = [mode.pumped_m3h for mode in curve], table.sum(axis=0)
        mean_m3h = flows @ table / time.clip(ROUNDING)
        summed += time * np.interp(mean_m3h, flows, [mode.percent or 0.0 for mode in curve])
        running += time
    return _floats(np.where(running > ROUNDING, summed / running.clip(ROUNDING), 0.0).round(6))


def _turnover(problem: Problem, tank: str, volumes: Array, left_m3h: Array) -> float | None:
    ends, hours = np.append(problem.state.volumes_m3[tank], volumes).clip(0), problem.grid.hours
    stored_m3h = float((ends[:-1] + ends[1:]) / 2 @ hours)
    return Throughput(float(left_m3h @ hours), stored_m3h).turnover_percent


def _floats(values: Iterable[float]) -> Series:
    return tuple(map(float, values))


def _bill(problem: Problem, shares: Mapping[str, Mapping[str, Series]]) -> Bill:
    """The bill at the problem's prices. A demand charge counts only above the peak already set."""
    plant, edges = problem.plant, problem.grid.edges
    intervals = {
        name: [Interval(*span, price) for span, price in zip(pairwise(edges), prices, strict=True)]
        for name, prices in problem.prices.items()
    }
    paid = {
        (term.meter, term.charge, term.billed_from.astimezone(plant.timezone).date()): term
        for term in problem.peaks
    }
    pump_kw = {pump: np.zeros(len(problem.grid)) for pump in plant.pumps} if problem.tables else {}
    for station, tables in problem.tables.items():
        for mode, table in tables.items():
            for pump, power_kw in table.power_kw.items():
                pump_kw[pump] += np.multiply(power_kw, shares[station][mode])
    charges = []
    for charge in plant_bill(plant, edges, shares, intervals, pump_kw=pump_kw or None).charges:
        term = charge.billed_from and paid.get((charge.meter, charge.name, charge.billed_from))
        if term:
            new_kw = max(charge.quantity - term.paid_kw, 0.0)
            charge = replace(charge, quantity=new_kw, amount=new_kw * term.price_per_kw)
        charges.append(charge)
    return Bill(tuple(charges))


def _device_states(
    problem: Problem, station: Station, shares: Mapping[str, Series]
) -> dict[str, Series]:
    table = np.array([shares[mode.name] for mode in station.modes])

    def time_in(modes: Iterable[bool]) -> Array:
        # The parts of two speeds must add up to exactly 1.
        return np.asarray((list(modes) @ table).round(12).clip(0, 1))

    states = {p: _floats(time_in(p in mode.pumps for mode in station.modes)) for p in station.pumps}
    for valve in station.valves:
        needs = [mode.valves.get(valve) for mode in station.modes]
        opened, closed = (time_in(need is way for need in needs) for way in (True, False))
        _apply_fixed_states(problem, valve, opened, closed)
        position, positions = float(problem.state.devices[valve]), []
        for least, most in zip(opened.tolist(), (1 - closed).tolist(), strict=True):
            # For the rest of the period the valve is free, and stays where it is.
            stays = max(most - least, 0.0) * position
            positions.append(min(least + stays, 1.0))
            if least + 1 - most > ROUNDING:
                position = float(least > 1 - most)
        states[valve] = tuple(positions)
    return states


def _apply_fixed_states(problem: Problem, valve: str, opened: Array, closed: Array) -> None:
    """Write a valve's fixed states into `opened` and `closed`.

    An operator's order ends once a mode, or a firm state, needs the valve the other way.
    """
    states = [each for each in problem.fixed_states if each.device == valve]
    stuck: set[int] = set()
    for fixed in sorted(states, key=lambda fixed: not fixed.firm):
        for period in problem.grid.periods_in(fixed.start, fixed.end):
            against = (closed if fixed.on else opened)[period] > ROUNDING
            if not fixed.firm and (against or period in stuck):
                break
            if fixed.on is None:
                stuck.add(period)
            else:
                opened[period], closed[period] = fixed.on, not fixed.on


def _volumes(problem: Problem, schedule: Schedule) -> tuple[dict[str, Array], dict[str, Array]]:
    """By tank: its volume at the end of each period, and the flow that leaves it."""
    plant = problem.plant
    net = {tank: problem.arriving_m3h([tank]) for tank in plant.tanks}
    left = {tank: np.zeros(len(problem.grid)) for tank in plant.tanks}
    for name, station in plant.stations.items():
        for mode in station.modes:
            for tank, flow in problem.inflows_m3h(name, mode).items():
                net[tank] += (gain := np.multiply(flow, schedule.shares[name][mode.name]))
                left[tank] -= gain.clip(max=0)
    for name, demand in plant.demands.items():
        for tank in demand.tanks:
            shared = len(demand.tanks) > 1
            drawn = schedule.splits_m3h[name][tank] if shared else problem.demand_m3h[name]
            net[tank] -= drawn
            left[tank] += drawn
    volumes = {}
    for name, each in plant.tanks.items():
        volume = problem.state.volumes_m3[name] + np.cumsum(net[name] * problem.grid.hours)
        if each.closes_when_full:
            volume -= np.maximum.accumulate((volume - each.max_m3).clip(0))
        volumes[name] = volume
    return volumes, left


def _limit_misses(problem: Problem, volumes: Mapping[str, Array]) -> Iterator[Miss]:
    """One miss for each unbroken time outside a limit. The present volume counts too."""
    edges = problem.grid.edges
    for tank, planned in volumes.items():
        limits = problem.limits[tank]
        volume = np.concatenate(([problem.state.volumes_m3[tank]], planned))
        for sign, series in ((-1, limits.min_m3), (1, limits.max_m3)):
            side: Literal["min", "max"] = "max" if sign > 0 else "min"
            limit = np.array((series[0], *series))
            excess = sign * (volume - limit)
            outside = np.flatnonzero(excess > ROUNDING * problem.plant.tanks[tank].max_m3)
            for run in np.split(outside, np.flatnonzero(np.diff(outside) > 1) + 1):
                if run.any():
                    worst = run[excess[run].argmax()]
                    first, last = edges[run[0]], edges[run[-1]]
                    yield Miss(tank, side, float(limit[worst]), float(excess[worst]), first, last)


def _goal_misses(problem: Problem, volumes: Mapping[str, Array]) -> Iterator[Miss]:
    for goal in problem.goals:
        reached_m3 = float(volumes[goal.tank][problem.grid.period_ending(goal.time)])
        short, due = goal.sign * (goal.volume_m3 - reached_m3), goal.time
        if short - goal.tolerance_m3 > ROUNDING * problem.plant.tanks[goal.tank].max_m3:
            yield Miss(goal.tank, goal.kind, goal.volume_m3, short, due, due, at_most=goal.at_most)
