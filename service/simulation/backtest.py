"""Runs the live control loop against a plant in memory, minute by minute."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from plc_adapters.simulator.mass_balance import MassBalance
from plc_adapters.simulator.physics import Physics
from service.clock import SimulatedClock
from service.control.billing.prices import KEPT
from service.control.loop import ControlLoop
from service.control.memory import Memory
from service.control.records import Alarm, ControlMode, Cycle, Record
from service.errors import InputError
from service.field.simulated import layout_of
from service.field.standard_map import with_standard_map
from service.hydraulics.physics import epanet_physics
from service.planning.plans.plan import Rung
from service.planning.solving.solver import Solver
from service.plant.plant import Plant
from service.plant.tag_map import SPEED
from service.simulation.instant import InstantField
from service.simulation.scenario import Scenario
from service.tariffs.prices import published_until

Floats = NDArray[np.float64]
MINUTE = timedelta(minutes=1)
ALARM_LOG = logging.getLogger("service.control.alarms")
Listener = Callable[[Record], None]


@dataclass(frozen=True)
class Trace:
    """What the simulated plant really did, with one value for each minute."""

    edges: tuple[datetime, ...]
    devices: Mapping[str, Floats]
    volumes_m3: Mapping[str, Floats]
    """At the end of each minute."""
    start_m3: Mapping[str, float]
    power_kw: Mapping[str, Floats]
    cycles: tuple[tuple[Rung, float], ...]
    """Each cycle's rung, and its solve time in seconds."""
    alarms: tuple[Alarm, ...]
    speeds_percent: Mapping[str, Floats] = field(default_factory=dict)
    """By drive. It is 0 while the pump is off."""
    pumped_m3h: Mapping[str, Floats] = field(default_factory=dict)
    """By pump."""
    drawn_m3h: Mapping[str, Floats] = field(default_factory=dict)
    """By tank: what its demands take."""


@contextmanager
def _alarms_unlogged() -> Iterator[None]:
    """A backtest's alarms belong in its trace, not in the caller's log."""
    level = ALARM_LOG.level
    ALARM_LOG.setLevel(logging.ERROR)
    try:
        yield
    finally:
        ALARM_LOG.setLevel(level)


@_alarms_unlogged()
def run_backtest(
    scenario: Scenario,
    solver: Solver,
    *,
    physics: Physics | None = None,
    on_minute: Callable[[], None] = lambda: None,
    on_record: Listener = lambda _: None,
) -> Trace:
    """The controller sees past demand and the instruments, and never the demand to come."""
    plant, edges = scenario.plant, scenario.minutes
    clock = SimulatedClock(scenario.start)
    physics = physics or _physics(scenario)
    plcs = InstantField(plant, physics, clock, scenario.disturbances)
    log = _Log(on_record)
    history = {name: list(hours.items()) for name, hours in scenario.history_m3h.items()}
    memory = Memory(ControlMode.AUTO, demand_m3h=history)
    # The tag map is never used, but a plant may not run in auto without one.
    wired = with_standard_map(plant.without_plcs(), "127.0.0.1", 0)
    wired = _in_whole_minutes(wired.with_feeds(dict.fromkeys(plant.tariffs)))
    published = dict.fromkeys(plant.tariffs, scenario.start - KEPT)
    loop = ControlLoop(wired, plcs, solver, log, clock, memory)
    start_m3 = dict(physics.volumes_m3)
    positions, volumes, powers, speeds, pumped, drawn = [], [], [], [], [], []
    for now in edges[:-1]:
        _publish_prices(plant, loop, now, published)
        _settle(loop, plcs)
        positions.append(list(plcs.positions.values()))
        flows = plcs.flows()
        powers.append([flows.power_kw.get(pump, 0.0) for pump in plant.pumps])
        pumped.append([flows.pump_m3h.get(pump, 0.0) for pump in plant.pumps])
        drawn.append([flows.outflow_m3h.get(tank, 0.0) for tank in plant.tanks])
        speeds.append([plcs.speeds[f"{p}.{SPEED}"] * plcs.positions[p] for p in plant.drives])
        plcs.advance(60)
        clock.advance(60)
        volumes.append([physics.volumes_m3[tank] for tank in plant.tanks])
        on_minute()
    loop.close()
    return Trace(
        edges,
        dict(zip(plant.devices, np.array(positions).T, strict=True)),
        dict(zip(plant.tanks, np.array(volumes).T, strict=True)),
        start_m3,
        dict(zip(plant.pumps, np.array(powers).T, strict=True)),
        tuple(log.cycles),
        tuple(log.alarms.values()),
        dict(zip(plant.drives, np.array(speeds).T, strict=True)),
        dict(zip(plant.pumps, np.array(pumped).T, strict=True)),
        dict(zip(plant.tanks, np.array(drawn).T, strict=True)),
    )


def _in_whole_minutes(plant: Plant) -> Plant:
    """Round pauses down: polls are a minute apart, so a pause of seconds would last a minute."""
    settings = plant.settings
    return plant.with_settings(
        stale_s=max(settings.stale_s, 120),
        start_pause_s=settings.start_pause_s // 60 * 60,
        valve_settle_s=settings.valve_settle_s // 60 * 60,
    )


def _physics(scenario: Scenario) -> Physics:
    """A plant that names an EPANET model is planned on that model, and so is run on it too."""
    disturbances = scenario.disturbances
    sets_flows = scenario.demand_m3h or disturbances.bursts or disturbances.flow_factor != 1
    if scenario.plant.epanet and sets_flows:
        raise InputError("EPANET gives this plant's demand and flows: remove [epanet] to set them")
    return epanet_physics(scenario.plant, scenario.start) or mass_balance(scenario)


def mass_balance(scenario: Scenario) -> MassBalance:
    """Physics from the mode tables, with the scenario's true demand and pump flows."""
    flows = {name: curve.values for name, curve in scenario.true_demand().items()}

    def demand(name: str, time: datetime) -> float:
        return flows[name][min((time - scenario.start) // MINUTE, len(flows[name]) - 1)]

    return MassBalance(layout_of(scenario.true_plant(), {}), demand)


def _publish_prices(
    plant: Plant, loop: ControlLoop, now: datetime, published: dict[str, datetime]
) -> None:
    """The controller gets each day's prices when the market would have sent them."""
    for name, tariff in plant.tariffs.items():
        if (
            tariff.feed
            and (until := published_until(tariff, plant.timezone, now)) > published[name]
        ):
            loop.add_prices(name, tariff.feed.between(published[name], until).intervals())
            published[name] = until


def _settle(loop: ControlLoop, plcs: InstantField) -> None:
    """Poll until the loop has no more to do: a change of mode takes seconds, not minutes."""
    for _ in range(len(plcs.positions) + 3 * len(plcs.speeds) + 10):
        writes = plcs.writes
        loop.tick()
        if loop.cycle_is_due():
            loop.run_due_cycles()
        elif plcs.writes == writes and not loop.is_taking_over:
            return


class _Log:
    """A `Recorder` that keeps only what a trace needs."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.cycles: list[tuple[Rung, float]] = []
        self.alarms: dict[str, Alarm] = {}

    def add(self, *records: Record) -> None:
        for record in records:
            self._listener(record)
            if isinstance(record, Cycle):
                self.cycles.append((record.formulation, record.solve_s))
            elif isinstance(record, Alarm):
                # Keep the alarm's first message, which shows how early the warning came.
                first = self.alarms.get(record.id, record)
                self.alarms[record.id] = replace(record, message=first.message)
