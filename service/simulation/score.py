"""Measures a trace: its cost, its starts and switches, and the limits and targets that it kept."""

from collections import Counter
from collections.abc import Mapping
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
from service.plant.plant import Plant
from service.plant.settings import ControllerKind
from service.simulation.backtest import Floats, Trace
from service.simulation.scenario import Scenario
from service.tariffs.bill import Bill, Charge
from service.tariffs.calendar import billing_spans, covered_share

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


def score_trace(scenario: Scenario, trace: Trace, bound: float | None) -> Score:
    plant = scenario.true_plant()
    days = (scenario.end - scenario.start) / timedelta(days=1)
    shares = mode_shares(plant, trace)
    whole = plant_bill(plant, trace.edges, shares, pump_kw=trace.power_kw)
    bill = Bill(tuple(_prorated(charge, scenario) for charge in whole.charges))
    values = water_values(plant, scenario.start, scenario.end)
    gained = sum(values[t] * (v[-1] - trace.start_m3[t]) for t, v in trace.volumes_m3.items())
    runs = {pump: runs_of(trace.devices[pump]) for pump in plant.pumps}
    starts = sum(map(len, runs.values()))
    met = _targets_met(scenario, trace)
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
        mode_changes=sum(_changes(s, s[0]) for m in shares.values() for s in m.values()) // 2,
        minutes_outside_limits=_minutes_outside(plant, trace),
        targets=len(met),
        targets_met=sum(met),
        cycles=len(trace.cycles),
        cycles_without_plan=sum(count for rung, count in rungs.items() if rung not in own),
        rungs=dict(rungs),
        solve_mean_s=float(np.mean(seconds)),
        solve_max_s=max(seconds),
        alarms=trace.alarms,
    )


def saving_percent(score: Score, levels: Score) -> float | None:
    """Against level control, with both corrected for the water left in the tanks."""
    usual = levels.corrected_cost
    return 100 * (usual - score.corrected_cost) / abs(usual) if usual else None


def mode_shares(plant: Plant, trace: Trace) -> dict[str, dict[str, Floats]]:
    """By station and mode: 1 in each minute that the station spent in that mode."""
    shares: dict[str, dict[str, Floats]] = {}
    minutes = len(trace.edges) - 1
    for name, station in plant.stations.items():
        devices = station.devices
        table = np.reshape([trace.devices[device] for device in devices], (-1, minutes)).T
        states, which = np.unique(table, axis=0, return_inverse=True)
        shares[name] = {mode.name: np.zeros(minutes) for mode in station.modes}
        for index, state in enumerate(states):
            if mode := station.mode_of(dict(zip(devices, map(bool, state), strict=True))):
                shares[name][mode.name][which.ravel() == index] = 1.0
    return shares


def _prorated(charge: Charge, scenario: Scenario) -> Charge:
    if charge.billed_from is None:
        return charge
    plant, run = scenario.plant, (scenario.start, scenario.end)
    periods = billing_spans(plant.tariffs[plant.meters[charge.meter].tariff], plant.timezone, *run)
    by_day = {period[0].astimezone(plant.timezone).date(): period for period in periods}
    return replace(charge, amount=charge.amount * covered_share(by_day[charge.billed_from], *run))


def runs_of(running: Floats) -> list[tuple[int, int]]:
    """For each run of a pump: its first minute, and the first minute after it."""
    steps = np.diff(running, prepend=0, append=0)
    starts, ends = np.flatnonzero(steps > 0).tolist(), np.flatnonzero(steps < 0).tolist()
    return list(zip(starts, ends, strict=True))


def _changes(series: Floats, before: float) -> int:
    return int(np.count_nonzero(np.diff(series, prepend=before)))


def _minutes_outside(plant: Plant, trace: Trace) -> int:
    outside = np.zeros(len(trace.edges) - 1, dtype=bool)
    for name, tank in plant.tanks.items():
        m3, limits = trace.volumes_m3[name], hard_limits(plant, tank, Grid(trace.edges, 0))
        outside |= (m3 + ROUNDING_M3 < limits.min_m3) | (m3 - ROUNDING_M3 > limits.max_m3)
    return int(outside.sum())


def _targets_met(scenario: Scenario, trace: Trace) -> list[bool]:
    plant = scenario.plant
    return [
        float(trace.volumes_m3[goal.tank][(goal.time - scenario.start) // timedelta(minutes=1) - 1])
        >= goal.volume_m3 - TARGET_TOLERANCE * plant.tanks[goal.tank].capacity_m3
        for goal in targets_between(plant, scenario.start, scenario.end)
    ]
