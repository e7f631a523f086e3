"""Builds simulated Modbus PLCs, and the plant behind them, from a plant file."""

from collections.abc import Mapping
from datetime import datetime
from threading import Event
from time import monotonic
from typing import Self

from plc_adapters.modbus.device import TcpEndpoint
from plc_adapters.simulator import layout
from plc_adapters.simulator.mass_balance import DemandSource, MassBalance, with_noise
from plc_adapters.simulator.physics import Physics
from plc_adapters.simulator.plc import PlcSetup, Point
from plc_adapters.simulator.server import Servers
from plc_adapters.simulator.simulator import ReceivedWrite, Simulator, Violation
from service.errors import InputError
from service.field.drivers.modbus import ModbusDriver
from service.field.standard_map import with_address, with_standard_map
from service.plant.plant import Mode, Plant
from service.plant.protocols.modbus import ModbusPlc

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
    fraction. `hydraulics` replaces the mass balance.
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
    ) -> None:
        plant = with_standard_map(plant, LOOPBACK, DEFAULT_PORT)
        if noise is None:
            noise = 0.0 if demand else _PROFILE_NOISE
        shape = layout_of(plant, volumes or {})
        self.physics = MassBalance(shape, with_noise(demand or _profiles(plant), noise, seed))
        drivers = [ModbusDriver(plant, name) for name in plant.plcs]
        self.simulator = Simulator(shape, hydraulics or self.physics, map(_setup, drivers), start)
        """Inject faults through its `drives`, `plcs` and `units`."""
        self.servers = Servers()
        self.addresses: dict[str, str] = {}
        """The host and port that each PLC listens on."""
        try:
            self.plant = self._serve(
                plant, {d.name: d.plc for d in drivers}, host or LOOPBACK, any_port
            )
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
        self.servers.hang_up()

    def close(self) -> None:
        self.servers.close()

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

    def _serve(
        self, plant: Plant, plcs: Mapping[str, ModbusPlc], host: str, any_port: bool
    ) -> Plant:
        reachable = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        for names in _sharing_an_endpoint(plcs):
            first = plcs[names[0]]
            port = 0 if any_port or first.serial_port else first.port
            units = {plcs[name].device_id: self.simulator.units[name] for name in names}
            if len(units) < len(names):
                raise InputError(
                    f"{plant.name}: {' and '.join(names)} share {first.endpoint} and a device_id: "
                    "to simulate them, put their tags in one PLC"
                )
            endpoint = TcpEndpoint(host, port, first.protocol != "tcp", first.local_echo)
            try:
                port = self.servers.listen(endpoint, units)
            except OSError as error:
                raise InputError(
                    f"{plant.name}: plcs.{names[0]} cannot be simulated on {host}:{port} "
                    f"({error.strerror}): give it a free port above 1023"
                ) from error
            for name in names:
                self.addresses[name] = f"{host}:{port}"
                plant = with_address(plant, name, reachable, port)
        return plant


def _sharing_an_endpoint(plcs: Mapping[str, ModbusPlc]) -> list[list[str]]:
    groups: dict[tuple[str, str], list[str]] = {}
    for name, plc in plcs.items():
        groups.setdefault((plc.endpoint, "" if plc.port else name), []).append(name)
    return list(groups.values())


def _profiles(plant: Plant) -> DemandSource:
    profiles_m3h = plant.profiles_m3h
    return lambda name, time: profiles_m3h[name][time.astimezone(plant.timezone).hour]


def _setup(driver: ModbusDriver) -> PlcSetup:
    points = tuple(
        Point(each.item, each.signal, each.tag, each.conversion.to_field_units, each.entry.pulse_s)
        for each in driver.signals
    )
    return PlcSetup(driver.name, driver.device, points, driver.plc.watchdog_s, driver.signature)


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
