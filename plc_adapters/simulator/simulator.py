"""Runs simulated PLCs and their plant in step, and records what was done to them."""

import math
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from plc_adapters.simulator.drives import Drive, Inverter, PumpDrive, ValveDrive
from plc_adapters.simulator.layout import Layout, Station
from plc_adapters.simulator.local_control import LocalControl
from plc_adapters.simulator.memory import Memory
from plc_adapters.simulator.physics import Flows, Physics
from plc_adapters.simulator.plc import PlcSetup, Point, SimulatedPlc
from plc_adapters.simulator.server import Unit

_LONGEST_STEP_S = 10.0
_SHORTEST_STEP_S = 1e-3
_KEPT_EVENTS = 100_000
_KEPT_HEARTBEATS = 20_000


@dataclass(frozen=True)
class ReceivedWrite:
    time: datetime
    signal: str
    value: float | None


@dataclass(frozen=True)
class Violation:
    """Pumps began to run in a state that their station's mode table does not have."""

    time: datetime
    station: str
    description: str


class Simulator:
    """Time stands still between calls to `advance`. Requests are answered all the while."""

    def __init__(
        self, layout: Layout, physics: Physics, plcs: Iterable[PlcSetup], start: datetime
    ) -> None:
        self.physics = physics
        self.drives: dict[str, Drive] = {
            device: (PumpDrive if device in station.pumps else ValveDrive)(layout.delays_s[device])
            for station in layout.stations
            for device in station.devices
        }
        self.inverters = {
            pump: Inverter(lowest, highest, highest, highest)
            for station in layout.stations
            for pump in station.drives
            for lowest, highest in [station.speed_range]
        }
        self.plcs = {setup.name: SimulatedPlc(setup, self._log_write) for setup in plcs}
        self.units = {
            name: Unit(partial(self._answer, plc.memory))
            for name, plc in self.plcs.items()
            if isinstance(plc.memory, Memory)
        }
        """Each Modbus PLC as a server sees it."""
        self.writes: deque[ReceivedWrite] = deque(maxlen=_KEPT_EVENTS)
        self.heartbeats: deque[ReceivedWrite] = deque(maxlen=_KEPT_HEARTBEATS)
        self.violations: deque[Violation] = deque(maxlen=_KEPT_EVENTS)
        self.lock = threading.RLock()
        """Hold it to look at or change the simulator while others use it."""
        self._stations = layout.stations
        self._tanks = layout.tanks
        self._local = LocalControl(layout)
        self._owners = {device: plc for plc in self.plcs.values() for device in plc.devices}
        self._last_states: dict[str, dict[str, bool | None]] = {}
        self._start = start.astimezone(UTC)
        self._elapsed_s = 0.0
        self._publish()

    @property
    def time(self) -> datetime:
        return self._start + timedelta(seconds=self._elapsed_s)

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot advance by {seconds} seconds")
        with self.lock:
            end_s = self._elapsed_s + seconds
            self._scan()
            while self._elapsed_s < end_s:
                self._step(min(end_s, self._elapsed_s + self._time_to_next_event_s()))
                self._scan()
            self._publish()

    def resume(self, devices: Mapping[str, bool], speeds_percent: Mapping[str, float]) -> None:
        """Begin as a master left the plant a moment ago, with the watchdogs still running."""
        with self.lock:
            for device, on in devices.items():
                self.drives[device].output, self.drives[device].position = on, float(on)
            for pump, percent in speeds_percent.items():
                inverter = self.inverters[pump]
                inverter.setpoint = inverter.percent = max(percent, inverter.lowest)
            self._publish()  # In local control, this shows the outputs as the commands.
            for plc in self.plcs.values():
                plc.in_control, plc.expiry_s = True, self._elapsed_s + plc.setup.watchdog_s
            self._publish()

    def reboot(self, name: str) -> None:
        """A PLC restarts, and its pumps stop as its outputs drop."""
        with self.lock:
            self.plcs[name].reboot()
            for device in self.plcs[name].devices:
                if isinstance(drive := self.drives[device], PumpDrive):
                    drive.output = False
                    drive.move(drive.delay_s)
            self._publish()

    def _time_to_next_event_s(self) -> float:
        arrivals = filter(None, (drive.remaining_s for drive in self.drives.values()))
        expiries = (p.expiry_s - self._elapsed_s for p in self.plcs.values() if p.in_control)
        return max(_SHORTEST_STEP_S, min([_LONGEST_STEP_S, *arrivals, *expiries]))

    def _step(self, until_s: float) -> None:
        seconds = until_s - self._elapsed_s
        self.physics.step(self.time, seconds, self._positions())
        for pump, inverter in self.inverters.items():
            inverter.move(seconds, is_running=self.drives[pump].position == 1)
        for drive in self.drives.values():
            drive.move(seconds)
        self._elapsed_s = until_s

    def _scan(self) -> None:
        for plc in self.plcs.values():
            plc.watch(self._elapsed_s)
            plc.scan_pulses()
        self._local.sense(self.physics.volumes_m3)
        for station in self._stations:
            self._set_outputs(station)
            self._check(station)
        remote = {
            p: plc.speed(p) for plc in self.plcs.values() if plc.in_control for p in plc.speeds
        }
        for pump, inverter in self.inverters.items():
            if self.drives[pump].hand is None:
                inverter.setpoint = remote.get(pump, inverter.highest)

    def _set_outputs(self, station: Station) -> None:
        drives = {device: self.drives[device] for device in station.devices}
        states = {device: drive.state for device, drive in drives.items()}
        remote = {
            device: plc.command(device, drive.output)
            for device, drive in drives.items()
            if (plc := self._owners.get(device)) and plc.in_control
        }
        outputs = {device: drive.output for device, drive in drives.items()}
        if len(remote) < len(drives):
            held = {d: states[d] for d, each in drives.items() if each.hand is not None}
            held |= {d: states[d] for d, each in drives.items() if each.faulted or each.jammed}
            outputs |= self._local.outputs(station, states, remote | held)
        outputs |= remote
        if self._local.interlocked:
            outputs |= self._local.interlock(station, states, outputs)
        for device, drive in drives.items():
            drive.output = outputs[device]

    def _check(self, station: Station) -> None:
        states = {device: self.drives[device].state for device in station.devices}
        if states == self._last_states.get(station.name):
            return
        self._last_states[station.name] = states
        running = sorted(station.running(states))
        if running and not station.has_path(states):
            words = {True: "open", False: "closed", None: "travelling"}
            parts = [f"{pump} running" for pump in running]
            parts += [f"{valve} {words[states[valve]]}" for valve in station.valves]
            self.violations.append(Violation(self.time, station.name, ", ".join(parts)))

    def _publish(self) -> None:
        measure = partial(self._measure, self.physics.flows(self.time, self._positions()))
        for plc in self.plcs.values():
            if not plc.in_control:
                outputs = ((device, self.drives[device].output) for device in plc.commands)
                plc.mirror(outputs, {pump: self.inverters[pump].setpoint for pump in plc.speeds})
            plc.publish(measure)

    def _measure(self, flows: Flows, item: str, signal: str) -> float:
        match signal.removeprefix("backup_"):
            case "volume" | "level" | "percent":
                return self.physics.volumes_m3[item]
            case "high_float":
                return self.physics.volumes_m3[item] >= self._tanks[item].high_float_m3
            case "outflow":
                return flows.outflow_m3h[item]
            case "demand" | "inflow":
                return (flows.demand_m3h if signal == "demand" else flows.inflow_m3h)[item]
            case "speed":
                return self.inverters[item].percent * self.drives[item].position
            case "flow":
                return flows.pump_m3h.get(item, 0.0)
            case "power":
                return flows.power_kw.get(item, 0.0)
            case "running" | "open":
                return self.drives[item].position == 1
            case "closed":
                return self.drives[item].position == 0
            case "fault":
                return self.drives[item].faulted
            case "auto":
                return self.drives[item].hand is None
        raise ValueError(f"{item}.{signal} is no signal that the simulator knows")

    def _positions(self) -> dict[str, float]:
        setpoints = {name: v for plc in self.plcs.values() for name, v in plc.setpoints().items()}
        setpoints |= {f"{pump}.speed": each.percent for pump, each in self.inverters.items()}
        return setpoints | {device: drive.position for device, drive in self.drives.items()}

    def _answer(self, memory: Memory, request: bytes) -> bytes:
        with self.lock:
            return memory.answer(request)

    def _log_write(self, point: Point, value: float | None) -> None:
        log = self.heartbeats if point.signal == "heartbeat" else self.writes
        log.append(ReceivedWrite(self.time, point.tag.name, value))
