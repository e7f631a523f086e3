"""A PLC with the heartbeat handshake and no interlocks, so that a wrong command does harm."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from explorer.world.design import Controller, Device, Station
from explorer.world.physics import Physics


@dataclass(frozen=True)
class Write:
    writer: str
    item: str
    signal: str
    value: float
    sent_s: float


class Plc:
    def __init__(
        self,
        spec: Controller,
        physics: Physics,
        on_command: Callable[[str, bool, Write], None],
        on_setpoint: Callable[[float, Write], None],
    ) -> None:
        """The last two are told just before a master's write changes an output or a speed."""
        self.spec = spec
        self._physics = physics
        self._on_command, self._on_setpoint = on_command, on_setpoint
        design = physics.design
        self._devices = [device for device in design.devices.values() if device.plc == spec.name]
        self._own_stations = [
            station
            for station in design.stations.values()
            if all(design.devices[device].plc == spec.name for device in station.devices)
        ]
        self._filling: dict[str, Mapping[str, bool]] = {}
        self._arriving: deque[tuple[float, Write]] = deque()
        self._tags: dict[tuple[str, str], float] = {}
        self._cache: dict[tuple[str, str], tuple[float, float | None]] = {}
        self._beat_s = 0.0
        self.remote = False
        self.changed_s = 0.0
        """When it last went to remote or to local control."""
        self.halted = False

    def reboot(self) -> None:
        self._tags.clear()
        self._cache.clear()
        self._arriving.clear()
        self.remote, self.changed_s = False, self._physics.now_s
        for device in self._devices:
            drive = self._physics.drives[device.name]
            drive.output, drive.setpoint = False, 0.0

    def read(self, item: str, signal: str) -> float | None:
        now_s, cached = self._physics.now_s, self._cache.get((item, signal))
        if cached and (self.halted or now_s < cached[0] + self.spec.cache_s):
            return cached[1]
        value: float | None
        if signal in ("in_control", "alive"):
            value = self.remote if signal == "in_control" else int(now_s * 10) % 32767
        elif signal == "speed_setpoint":
            value = self._physics.drives[item].setpoint
        elif signal.endswith(("command", "start", "stop", "heartbeat")):
            value = self._tags.get((item, signal), 0)
        else:
            value = self._physics.measure(item, signal)
        self._cache[item, signal] = (now_s, value)
        return value

    def write(self, write: Write, arrives_s: float) -> None:
        if not self.halted:
            self._arriving.append((arrives_s + self.spec.scan_s, write))

    @property
    def next_write_s(self) -> float | None:
        return self._arriving[0][0] if self._arriving and not self.halted else None

    def scan(self) -> None:
        if self.halted:
            return
        now_s, was = self._physics.now_s, self.remote
        while self._arriving and self._arriving[0][0] <= now_s:
            self._apply(self._arriving.popleft()[1])
        if now_s - self._beat_s > self._physics.design.watchdog_s:
            self.remote = False
        if self.remote != was:
            self.changed_s = now_s
        if not self.remote:
            self._control_locally()

    def _apply(self, write: Write) -> None:
        key, before = (write.item, write.signal), self._tags.get((write.item, write.signal), 0)
        self._tags[key] = write.value
        if write.signal == "heartbeat":
            if write.value != before:
                self.remote, self._beat_s = True, self._physics.now_s
            return
        drive, on = self._physics.drives[write.item], bool(write.value)
        if write.signal == "speed_setpoint" and (inverter := drive.device.inverter):
            if self.remote and (percent := inverter.held(write.value)) != drive.setpoint:
                self._on_setpoint(percent, write)
                drive.setpoint = percent
            return
        if write.signal != "command":
            self._tags[key] = write.value if drive.device.pulse_s else 0
            if before or not on:
                return
            on = write.signal == drive.device.pulses[1]
        if self.remote and drive.output != on:
            self._on_command(write.item, on, write)
            drive.output = on
        if not (self.remote or drive.device.is_pulsed):
            self._tags[key] = drive.output

    def _control_locally(self) -> None:
        """Stop whatever moves water, unless a station wholly on this PLC has work to do."""
        physics, wanted = self._physics, dict[str, bool]()
        for station in self._own_stations if self.spec.controls_levels else ():
            wanted |= self._by_levels(station)
        for device in self._devices:
            drive = physics.drives[device.name]
            drive.output = wanted.get(device.name, drive.output and not device.moves_water)
            if device.inverter and drive.output:
                drive.setpoint = device.inverter.highest // 1
            self._tags[device.name, "command"] = drive.output

    def _by_levels(self, station: Station) -> dict[str, bool]:
        drives, devices = self._physics.drives, self._physics.design.devices
        mode = self._filling.get(station.name)
        source = devices[station.devices[0]].source
        if source and (well := self._physics.design.tanks[source]).is_wet_well:
            # The rule turns round: every pump starts at a high level, and stops at a low one.
            high = self._physics.volumes_m3[source] > (0.3 if mode else 0.7) * well.max_m3
            every = station.modes[-1]
            mode = every if high and self._has_room(every, 0.95 if mode else 0.85) else {}
        elif not mode or not self._has_room(mode, 0.85):
            mode = next((m for m in station.modes[1:] if self._has_room(m, 0.45)), {})
        self._filling[station.name] = mode
        valves = {name: on for name, on in mode.items() if not devices[name].is_pump}
        if all(drives[name].at == on == drives[name].output for name, on in valves.items()):
            return dict(mode)
        turning = any(drives[name].at for name in station.devices if devices[name].is_pump)
        return {} if turning else valves

    def _has_room(self, mode: Mapping[str, bool], fill: float) -> bool:
        physics = self._physics
        movers: list[Device] = [physics.design.devices[name] for name, on in mode.items() if on]
        filled = [
            outlet.tank
            for device in movers
            for outlet in device.outlets
            if outlet.valve is None or mode[outlet.valve] == outlet.when_open
        ]
        tanks, volumes = physics.design.tanks, physics.volumes_m3
        drained = any(d.source and volumes[d.source] < tanks[d.source].min_m3 for d in movers)
        return not drained and all(volumes[tank] < fill * tanks[tank].max_m3 for tank in filled)
