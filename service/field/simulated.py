"""Builds simulated PLCs, and the plant behind them, from a plant file."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any, Self

from plc_adapters.simulator import layout
from plc_adapters.simulator.mass_balance import DemandSource, MassBalance, with_noise
from plc_adapters.simulator.physics import Physics
from plc_adapters.simulator.plc import PlcSetup, Point
from plc_adapters.simulator.simulator import ReceivedWrite, Simulator, Violation
from service.arguments import DATA_DIR
from service.errors import InputError
from service.field.driver import Driver
from service.field.drivers import driver_for
from service.field.simulated_servers import SimulatedServers, memory_for
from service.field.standard_map import with_standard_map
from service.plant.plant import Mode, Plant

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5020

_PROFILE_NOISE = 0.05
_PUMP_DELAY_S = 2.0
_VALVE_TRAVEL_S = 20.0
_REAL_TIME_STEP_S = 0.2
"""How often the simulated water moves."""


class SimulatedPlcs:
    """Serves the PLCs until it is closed. Their time moves only when `advance` is called.

    A plant with no map gets the standard one. Demands and inflows follow their profiles with 5%
    noise, or `demand(name, time)` with none. `noise` sets another standard deviation, as a
    fraction. `hydraulics` replaces the mass balance. An OPC UA server keeps its certificate in
    `data_dir`, or else makes a new one.
    """

    def __init__(
        self,
        plant: Plant,
        start: datetime,
        *,
        seed: int = 0,
        noise: float | None = None,
        host: str | None = None,
        any_port: bool = False,
        demand: DemandSource | None = None,
        volumes: Mapping[str, float] | None = None,
        hydraulics: Physics | None = None,
        data_dir: Path | None = None,
    ) -> None:
        plant = with_standard_map(plant, LOOPBACK, DEFAULT_PORT)
        if noise is None:
            noise = 0.0 if demand else _PROFILE_NOISE
        shape = layout_of(plant, volumes or {})
        self.physics = MassBalance(shape, with_noise(demand or _profiles(plant), noise, seed))
        drivers = [driver_for(plant, name, data_dir or DATA_DIR) for name in plant.plcs]
        self.simulator = Simulator(shape, hydraulics or self.physics, map(_setup, drivers), start)
        """Inject faults through its `drives`, `plcs` and `units`."""
        self._served = SimulatedServers(self.simulator, host or LOOPBACK, any_port, data_dir)
        self.servers = self._served.modbus
        self.addresses = self._served.addresses
        """Where each PLC listens: a host and a port, or an OPC UA URL."""
        try:
            self.plant = self._served.serve(plant, drivers)
            """The plant, with the addresses that were really bound."""
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def advance(self, seconds: float) -> None:
        self.simulator.advance(seconds)

    def run_in_real_time(self, stop: Event) -> None:
        last = monotonic()
        while not stop.wait(_REAL_TIME_STEP_S):
            now = monotonic()
            self.advance(now - last)
            last = now

    def reboot(self, plc: str) -> None:
        self.simulator.reboot(plc)
        self._served.hang_up()

    def introduce(self, data_dir: Path) -> None:
        """Until `close`, let a service with this folder trust the OPC UA servers.

        The folder gets a certificate of its own, if it needs one and has none.
        """
        self._served.introduce(data_dir)

    def close(self) -> None:
        self._served.close()

    @property
    def thumbprints(self) -> dict[int, str]:
        """By port, the SHA-1 hash of each OPC UA server's certificate."""
        return {port: each.thumbprint for port, each in self._served.certificates.items()}

    @property
    def time(self) -> datetime:
        return self.simulator.time

    @property
    def volumes(self) -> dict[str, float]:
        """What each tank truly holds, in m³."""
        return dict(self.simulator.physics.volumes_m3)

    @property
    def spilled_m3(self) -> dict[str, float]:
        return dict(self.physics.spilled_m3)

    @property
    def unserved_m3(self) -> dict[str, float]:
        """By tank, the demand that found it empty."""
        return dict(self.physics.unserved_m3)

    @property
    def devices(self) -> dict[str, bool | None]:
        """True for running or open, and None for a valve that is travelling."""
        return {name: drive.state for name, drive in self.simulator.drives.items()}

    @property
    def in_control(self) -> dict[str, bool]:
        """Whether each PLC follows remote commands."""
        return {name: plc.in_control for name, plc in self.simulator.plcs.items()}

    @property
    def writes(self) -> list[ReceivedWrite]:
        """The commands received, oldest first."""
        with self.simulator.lock:
            return list(self.simulator.writes)

    @property
    def heartbeats(self) -> list[ReceivedWrite]:
        with self.simulator.lock:
            return list(self.simulator.heartbeats)

    @property
    def violations(self) -> list[Violation]:
        with self.simulator.lock:
            return list(self.simulator.violations)


def _profiles(plant: Plant) -> DemandSource:
    profiles_m3h = plant.profiles_m3h
    return lambda name, time: profiles_m3h[name][time.astimezone(plant.timezone).hour]


def _setup(driver: Driver[Any]) -> PlcSetup:
    points = tuple(
        Point(each.item, each.signal, each.tag, each.conversion.to_field_units, each.entry.pulse_s)
        for each in driver.signals
    )
    return PlcSetup(driver.name, points, driver.plc.watchdog_s, memory_for(driver))


def layout_of(plant: Plant, volumes: Mapping[str, float]) -> layout.Layout:
    if unknown := sorted(volumes.keys() - plant.tanks.keys()):
        raise InputError(f"{plant.name} has no tank {unknown[0]}: use {', '.join(plant.tanks)}")
    tanks = {
        name: layout.Tank(
            tank.min_m3,
            tank.max_m3,
            overflow_m3=max(tank.capacity_m3, 1.05 * tank.max_m3),
            initial_m3=volumes.get(name, tank.initial_m3),
            shuts_m3=tank.max_m3 if tank.closes_when_full else None,
            is_wet_well=name in plant.wet_wells,
        )
        for name, tank in plant.tanks.items()
    }
    stations = tuple(
        layout.Station(name, each.pumps, each.valves, tuple(map(_mode, each.modes)), each.drives)
        for name, each in plant.stations.items()
    )
    # A healthy device always arrives within the time that the plant file allows it.
    delays_s = {n: min(_PUMP_DELAY_S, p.start_timeout_s / 2) for n, p in plant.pumps.items()}
    delays_s |= {n: min(_VALVE_TRAVEL_S, v.travel_timeout_s / 2) for n, v in plant.valves.items()}
    demands = {name: demand.tanks for name, demand in plant.demands.items()}
    inflows = {name: inflow.tank for name, inflow in plant.inflows.items()}
    limits = tuple(layout.FlowLimit(r.pumps, r.min_m3h, r.max_m3h) for r in plant.flows.values())
    return layout.Layout(tanks, demands, stations, delays_s, inflows, limits)


def _mode(mode: Mode) -> layout.Mode:
    return layout.Mode(
        {pump: duty.flow_m3h for pump, duty in mode.pumps.items()},
        {pump: duty.power_kw for pump, duty in mode.pumps.items()},
        mode.valves,
        mode.inflow_m3h,
        mode.percent,
    )
