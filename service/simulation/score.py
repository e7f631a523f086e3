"""Measures a trace: its cost, its starts and switches, and the limits and targets that it kept."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from service.control.records import Alarm
from service.planning.building.horizon import targets_between
from service.planning.building.timed_limits import hard_limits
from service.planning.fallback.ladder import SOLVED_RUNGS
from service.planning.plans.plan import Rung
from service.planning.problem.grid import Grid
from service.planning.rules.timers import minimum_min
from service.plant.costing import plant_bill, water_values
from service.plant.drives import speed_shares
from service.plant.plant import Plant
from service.plant.settings import ControllerKind
from service.simulation.backtest import Floats, Trace
from service.simulation.rule_scores import (
    FlowScore,
    TurnoverScore,
    flow_scores,
    forbidden_minutes,
    starts_over_hourly_caps,
    turnover_scores,
)
from service.simulation.scenario import Scenario
from service.tariffs.bill import Bill, Charge
from service.tariffs.calendar import Span, billing_spans, covered_share

TARGET_TOLERANCE = 0.02
"""A target counts as met within this fraction of the tank's capacity."""
ROUNDING_M3 = 1e-6
"""A volume this close to a limit counts as within it."""


@dataclass(frozen=True)
class Score:
    """The figures of one run. The field names are the keys of `simulate --json`."""

    plant: str
    controller: ControllerKind
    days: float
    currency: str
    cost: float
    """The bill, with each demand charge prorated to the part of its period that the run covers."""
    corrected_cost: float
    """The cost, less the worth of the water that the run added to the tanks."""
    bound: float | None
    """The least that the run could have cost with hindsight."""
    above_bound_percent: float | None
    energy_kwh: float
    charges: tuple[Charge, ...]
    starts: int
    starts_per_day: float
    starts_by_pump: Mapping[str, int]
    short_runs: int
    """Runs that ended before the pump's `min_run_min`."""
    valve_moves: int
    mode_changes: int
    minutes_outside_limits: int
    targets: int
    targets_met: int
    cycles: int
    cycles_without_plan: int
    """Cycles that fell back to the previous plan or to level control, or released control."""
    rungs: Mapping[Rung, int]
    solve_mean_s: float
    solve_max_s: float
    alarms: tuple[Alarm, ...]
    flows: Mapping[str, FlowScore]
    """By flow rule."""
    turnover: Mapping[str, TurnoverScore]
    """By tank."""
    forbidden_minutes: int
    starts_over_hourly_caps: int


def score_trace(scenario: Scenario, trace: Trace, bound: float | None) -> Score:
    plant = scenario.true_plant()
    days = (scenario.end - scenario.start) / timedelta(days=1)
    shares = mode_shares(plant, trace)
    whole = plant_bill(plant, trace.edges, shares, pump_kw=trace.power_kw)
    bill = Bill(
        tuple(prorated(charge, plant, [(scenario.start, scenario.end)]) for charge in whole.charges)
    )
    values = water_values(plant, scenario.start, scenario.end)
    gained = sum(values[t] * (v[-1] - trace.start_m3[t]) for t, v in trace.volumes_m3.items())
    runs = {pump: runs_of(trace.devices[pump]) for pump in plant.pumps}
    starts = sum(map(len, runs.values()))
    met = targets_met(plant, trace)
    rungs = Counter(rung for rung, _ in trace.cycles)
    own = (Rung.LEVELS,) if plant.settings.kind is ControllerKind.LEVELS else SOLVED_RUNGS
    seconds = [seconds for _, seconds in trace.cycles]
    return Score(
        plant=plant.name,
        controller=plant.settings.kind,
        days=days,
        currency=plant.currency,
        cost=bill.total,
        corrected_cost=float(bill.total - gained),
        bound=bound,
        above_bound_percent=100 * (bill.total - bound) / abs(bound) if bound else None,
        energy_kwh=bill.energy_kwh,
        charges=bill.charges,
        starts=starts,
        starts_per_day=starts / days,
        starts_by_pump={pump: len(each) for pump, each in runs.items()},
        short_runs=sum(
            end < len(trace.edges) - 1 and end - start < minimum_min(plant.pumps[pump], on=True)
            for pump, each in runs.items()
            for start, end in each
        ),
        valve_moves=sum(_changes(trace.devices[valve], 0.0) for valve in plant.valves),
        # A change ends one mode and starts another, so the sum counts it twice.
        mode_changes=sum(_changes(s, s[0]) for s in _times_in_modes(plant, shares)) // 2,
        minutes_outside_limits=minutes_outside(plant, trace),
        targets=len(met),
        targets_met=sum(met),
        cycles=len(trace.cycles),
        cycles_without_plan=sum(count for rung, count in rungs.items() if rung not in own),
        rungs=dict(rungs),
        solve_mean_s=float(np.mean(seconds)),
        solve_max_s=max(seconds),
        alarms=trace.alarms,
        flows=flow_scores(plant, trace),
        turnover=turnover_scores(plant, trace, shares),
        forbidden_minutes=forbidden_minutes(plant, trace),
        starts_over_hourly_caps=starts_over_hourly_caps(
            plant, {pump: [start for start, _ in each] for pump, each in runs.items()}
        ),
    )


def saving_percent(score: Score, levels: Score) -> float | None:
    """Against level control, with both corrected for the water left in the tanks."""
    usual = levels.corrected_cost
    return 100 * (usual - score.corrected_cost) / abs(usual) if usual else None


def mode_shares(plant: Plant, trace: Trace) -> dict[str, dict[str, Floats]]:
    """By station and mode: the part of each minute spent in it. Only speeds are ever mixed."""
    shares: dict[str, dict[str, Floats]] = {}
    minutes = len(trace.edges) - 1
    for name, station in plant.stations.items():
        devices, count = station.devices, len(station.devices)
        columns = [trace.devices[d] for d in devices] + [
            trace.speeds_percent[p] for p in station.drives
        ]
        states, which = np.unique(np.reshape(columns, (-1, minutes)).T, axis=0, return_inverse=True)
        shares[name] = {mode.name: np.zeros(minutes) for mode in station.modes}
        for index, state in enumerate(states):
            if mode := station.mode_of(dict(zip(devices, map(bool, state[:count]), strict=True))):
                speeds = state[count:][state[count:] > 0]
                percent = float(speeds.mean()) if len(speeds) else None
                for listed, part in speed_shares(station, mode, percent).items():
                    shares[name][listed][which.ravel() == index] = part
    return shares


def _times_in_modes(plant: Plant, shares: Mapping[str, Mapping[str, Floats]]) -> Iterator[Floats]:
    """For each mode, at whatever speed: 1 in the minutes spent in it."""
    for name, station in plant.stations.items():
        for curve in station.curves.values():
            yield np.sum([shares[name][mode.name] for mode in curve], axis=0).round()


def prorated(charge: Charge, plant: Plant, runs: Sequence[Span]) -> Charge:
    """A demand charge counts for the part of its billing period that the runs cover."""
    if charge.billed_from is None:
        return charge
    tariff, zone = plant.tariffs[plant.meters[charge.meter].tariff], plant.timezone
    share = sum(
        covered_share(period, *run)
        for run in runs
        for period in billing_spans(tariff, zone, *run)
        if period[0].astimezone(zone).date() == charge.billed_from
    )
    return replace(charge, amount=charge.amount * share)


def runs_of(running: Floats) -> list[tuple[int, int]]:
    """For each run of a pump: its first minute, and the first minute after it."""
    steps = np.diff(running, prepend=0, append=0)
    starts, ends = np.flatnonzero(steps > 0).tolist(), np.flatnonzero(steps < 0).tolist()
    return list(zip(starts, ends, strict=True))


def _changes(series: Floats, before: float) -> int:
    return int(np.count_nonzero(np.diff(series, prepend=before)))


def minutes_outside(plant: Plant, trace: Trace) -> int:
    outside = np.zeros(len(trace.edges) - 1, dtype=bool)
    for name, tank in plant.tanks.items():
        m3, limits = trace.volumes_m3[name], hard_limits(plant, tank, Grid(trace.edges, 0))
        outside |= (m3 + ROUNDING_M3 < limits.min_m3) | (m3 - ROUNDING_M3 > limits.max_m3)
    return int(outside.sum())


def targets_met(plant: Plant, trace: Trace) -> list[bool]:
    start, end = trace.edges[0], trace.edges[-1]
    return [
        goal.sign * (goal.volume_m3 - float(trace.volumes_m3[goal.tank][minute]))
        <= TARGET_TOLERANCE * plant.tanks[goal.tank].capacity_m3
        for goal in targets_between(plant, start, end)
        for minute in [(goal.time - start) // timedelta(minutes=1) - 1]
    ]
