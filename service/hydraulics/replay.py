"""One continuous EPANET run, of a schedule or of the file's own controls."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from service.hydraulics.engine import EMPTY_M, Engine
from service.hydraulics.network import DAY_S, HOUR_S
from service.hydraulics.toolkit import FIRST_ERROR, HydraulicError, Link, message

Hours = list[list[bool]]
"""Whether each device is on: by hour, then by the device's place."""


@dataclass(frozen=True)
class Timetable:
    """A schedule for a network's devices, in their order."""

    seconds: Sequence[int]
    shares: Sequence[Sequence[float]]
    """By period, then device. A fraction runs for the first part of its period."""
    start_s: int = 0
    """When the first period begins, in seconds from the file's start."""
    percents: Mapping[int, Sequence[float]] = field(default_factory=dict)
    """By a drive's place, then period: its speed while it runs."""

    def percent(self, period: int, place: int) -> float | None:
        return self.percents[place][period] if place in self.percents else None

    @classmethod
    def hourly(cls, states: Sequence[Sequence[float]]) -> "Timetable":
        return cls([HOUR_S] * len(states), states)


@dataclass(frozen=True)
class Replay:
    cost: float
    energy_kwh: float
    cost_by_pump: Mapping[str, float]
    starts: Mapping[str, int]
    """Counted around the clock: the last period is followed by the first."""
    times_s: Sequence[int]
    """The time of each hydraulic solution, from the run's start."""
    levels_m: Mapping[str, Sequence[float]]
    states: Sequence[Sequence[bool]]
    lowest_pressure_m: Mapping[str, float]
    warnings: Sequence[str]

    def levels_at(self, tank: str, times_s: Sequence[int]) -> list[float]:
        return [float(m) for m in np.interp(times_s, self.times_s, self.levels_m[tank])]


class _Switch(NamedTuple):
    time_s: int
    place: int
    on: bool


def replay(engine: Engine, timetable: Timetable) -> Replay:
    devices = engine.network.devices
    wanted = [
        [
            (row[p] > 0) * each.state_at(timetable.percent(period, p))
            for p, each in enumerate(devices)
        ]
        for period, row in enumerate(timetable.shares)
    ]
    states = first = wanted[0]
    begins = accumulate(timetable.seconds, initial=0)
    periods = zip(begins, timetable.seconds, timetable.shares, wanted, strict=False)
    valve_switches: list[_Switch] = []

    def switch_at(time_s: int, place: int, state: float) -> None:
        if devices[place].is_valve:
            valve_switches.append(_Switch(time_s, place, bool(state)))
        else:
            engine.switch_at(time_s, place, state)

    try:
        for begin_s, seconds, shares, running in periods:
            runs_s = [round(share * seconds) for share in shares]
            for place, (run_s, was) in enumerate(zip(runs_s, states, strict=True)):
                if (state := running[place] * (run_s > 0)) != was:
                    switch_at(begin_s, place, state)
                if 0 < run_s < seconds:
                    switch_at(begin_s + run_s, place, 0.0)
            states = [on * (run_s == seconds) for on, run_s in zip(running, runs_s, strict=True)]
        engine.set_span(sum(timetable.seconds), HOUR_S)
        engine.begin(timetable.start_s, engine.network.initial_levels_m, first)
        return _record(engine, timetable.start_s, sum(timetable.seconds), valve_switches)
    finally:
        engine.clear_controls()


def run_own_controls(engine: Engine, days: int) -> Replay:
    """The baseline: a fresh copy of the network, under the EPANET file's own controls."""
    with Engine(engine.network.path, engine.min_pressure_m, own_controls=True) as own:
        own.set_span(days * DAY_S, HOUR_S)
        own.begin(0, own.network.initial_levels_m, None)
        return _record(own, 0, days * DAY_S)


def _record(engine: Engine, start_s: int, seconds: int, switches: Sequence[_Switch] = ()) -> Replay:
    network, project = engine.network, engine.project
    times, levels, states, powers, prices = [0], [], [], [], []
    lowest: dict[str, float] = {}
    warnings: dict[str, int] = {}
    waiting = deque(sorted(switches))
    while True:
        while waiting and waiting[0].time_s <= times[-1]:
            _, place, on = waiting.popleft()
            engine.switch_now(place, on)
        if (code := project.solve()) >= FIRST_ERROR:
            raise HydraulicError(
                f"{network.path}: after {times[-1] / HOUR_S:.2f} h: {message(code)}"
            )
        levels.append(engine.levels_m())
        engine.update_lowest_pressures(lowest)
        for warning in _warnings(engine, code, levels[-1] if times[-1] else (), lowest):
            warnings.setdefault(warning, times[-1])
        if times[-1] >= seconds:
            break
        states.append([_is_on(engine, device.index) for device in network.devices])
        powers.append(engine.power_kw())
        prices.append(network.prices_at(start_s + times[-1]))
        step_s = (
            engine.advance_within(waiting[0].time_s - times[-1]) if waiting else project.advance()
        )
        if not step_s:
            raise HydraulicError(
                f"{network.path}: EPANET halted after {times[-1] / HOUR_S:.2f} h: {message(code)}"
            )
        times.append(times[-1] + step_s)
    kwh = np.array(powers) * np.diff(np.minimum(times, seconds))[:, None] / HOUR_S
    costs, running = (kwh * prices).sum(axis=0), np.array(states)[:, : len(network.pumps)]
    starts = (running & ~np.roll(running, 1, 0)).sum(axis=0)
    names = [pump.name for pump in network.pumps]
    return Replay(
        cost=float(costs.sum() + network.demand_charge_per_kw * np.sum(powers, axis=1).max()),
        energy_kwh=float(kwh.sum()),
        cost_by_pump=dict(zip(names, costs.tolist(), strict=True)),
        starts=dict(zip(names, starts.tolist(), strict=True)),
        times_s=times,
        levels_m={tank.name: [row[n] for row in levels] for n, tank in enumerate(network.tanks)},
        states=states,
        lowest_pressure_m=lowest,
        warnings=[f"{text}, first after {at_s / HOUR_S:.2f} h" for text, at_s in warnings.items()],
    )


def _is_on(engine: Engine, index: int) -> bool:
    """A pump that EPANET shuts for a while, against a full tank, still counts as on."""
    link = engine.project.link
    is_pump = any(pump.index == index for pump in engine.network.pumps)
    return bool(link(index, Link.SETTING if is_pump else Link.STATUS))


def _warnings(
    engine: Engine, code: int, levels_m: Sequence[float], lowest_m: Mapping[str, float]
) -> list[str]:
    """`levels_m` is empty at the start, where an empty tank is no fault of the schedule."""
    tanks = zip(engine.network.tanks, levels_m, strict=False)
    return [
        *([message(code)] if code else []),
        *(f"Tank {tank.name} is empty" for tank, m in tanks if m < tank.levels_m[0] + EMPTY_M / 2),
        *(
            f"{node} is under {m:g} m"
            for node, m in engine.min_pressure_m.items()
            if lowest_m[node] < m
        ),
    ]
