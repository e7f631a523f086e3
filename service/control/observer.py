"""Turns raw readings into what the loop may believe about the plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from math import floor

from service.control.balance import Level, TankBalance, tank_inflows
from service.control.field import Quality, Snapshot
from service.control.timers import RunTimers
from service.planning.problem import PlantState
from service.plant.plant import Plant
from service.plant.settings import ControllerKind


@dataclass(frozen=True)
class Observation:
    time: datetime
    monotonic_s: float
    snapshot: Snapshot
    values: Mapping[str, float]
    """The readings that are fresh and not bad, by signal."""
    levels: Mapping[str, Level]
    devices: Mapping[str, bool]
    """By feedback. A valve on its way counts as where it last stood."""
    travelling: frozenset[str]
    since: Mapping[str, datetime]
    held_s: Mapping[str, float]
    unknown: Mapping[str, str]
    """Each tank or device whose state is not known, and why."""

    @property
    def volumes_m3(self) -> dict[str, float]:
        return {tank: level.volume_m3 for tank, level in self.levels.items()}

    def state(self, now: datetime) -> PlantState:
        """The state to plan from, dated to the minute that `now` is in."""
        start = now.replace(second=0, microsecond=0)
        lag_s = (self.time - start).total_seconds()
        # The dispatcher waits out the odd seconds, which would cost a whole period here.
        held_min = {pump: floor((left_s + lag_s) / 60) for pump, left_s in self.held_s.items()}
        noise_m3 = {tank: level.noise_m3 for tank, level in self.levels.items()}
        return PlantState(start, self.volumes_m3, self.devices, held_min, noise_m3)


class Observer:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        timed = plant.settings.kind is not ControllerKind.PUBLISHED
        self._timers = RunTimers(plant.pumps if timed else {})
        self._devices: dict[str, bool] = {}
        self._since: dict[str, datetime] = {}
        self._balances: dict[str, TankBalance] = {}
        self._last: Observation | None = None

    def observe(self, snapshot: Snapshot, time: datetime, now_s: float) -> Observation:
        plant = self._plant
        values = {
            signal: reading.value
            for signal, reading in snapshot.readings.items()
            if reading.value is not None
            and reading.quality is not Quality.BAD
            and now_s - reading.taken_s <= plant.settings.stale_s
        }
        unknown: dict[str, str] = {}
        travelling: set[str] = set()
        for item, signals in self._vital_signals(snapshot).items():
            if missing := [signal for signal in signals if signal not in values]:
                unknown[item] = _why_unknown(missing[0], snapshot)
        for pump in plant.pumps.keys() - unknown.keys():
            self._see(pump, bool(values[f"{pump}.running"]), time)
            self._timers.see(pump, self._devices[pump], now_s)
        for valve in plant.valves.keys() - unknown.keys():
            position = _valve_position(valve, values)
            if position is None:
                travelling.add(valve)
                position = self._devices.get(valve, bool(values.get(f"{valve}.command")))
            self._see(valve, position, time)
        self._last = Observation(
            time=time,
            monotonic_s=now_s,
            snapshot=snapshot,
            values=values,
            levels=self._levels(values, now_s),
            devices=dict(self._devices),
            travelling=frozenset(travelling),
            since=dict(self._since),
            held_s=self._timers.held_s(now_s),
            unknown=unknown,
        )
        return self._last

    def _levels(self, values: Mapping[str, float], now_s: float) -> dict[str, Level]:
        last, levels = self._last, {}
        hours = (now_s - last.monotonic_s) / 3600 if last else 0.0
        inflows = tank_inflows(self._plant, last.devices, last.values) if last and hours else {}
        for tank in self._plant.tanks:
            if (reading := values.get(f"{tank}.volume")) is None:
                continue
            if last is None or tank not in last.levels:
                self._balances[tank] = TankBalance(reading)
            elif hours:
                metered = last.values.get(f"{tank}.outflow")
                self._balances[tank].update(hours, reading, inflows[tank], metered)
            levels[tank] = self._balances[tank].level
        return levels

    def _vital_signals(self, snapshot: Snapshot) -> dict[str, list[str]]:
        plant = self._plant
        vital = {tank: [f"{tank}.volume"] for tank in plant.tanks}
        vital |= {pump: [f"{pump}.running"] for pump in plant.pumps}
        for valve in plant.valves:
            switches = [f"{valve}.open", f"{valve}.closed"]
            vital[valve] = [s for s in switches if s in snapshot.readings] or switches[:1]
        return vital

    def _see(self, device: str, on: bool, time: datetime) -> None:
        if self._devices.get(device, on) != on:
            self._since[device] = time
        self._devices[device] = on


def _valve_position(valve: str, values: Mapping[str, float]) -> bool | None:
    opened, closed = values.get(f"{valve}.open"), values.get(f"{valve}.closed")
    if opened is None or closed is None:
        return bool(opened) if closed is None else not closed
    return None if bool(opened) == bool(closed) else bool(opened)


def _why_unknown(signal: str, snapshot: Snapshot) -> str:
    reading = snapshot.readings.get(signal)
    if reading is None:
        return f"{signal} has not been read"
    if reading.quality is Quality.BAD:
        return f"{signal} is bad: {reading.reason}"
    return f"{signal} is stale"
