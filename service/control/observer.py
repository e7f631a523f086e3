"""Turns raw readings into what the loop may believe about the plant."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from math import floor, inf

from service.control.balance import Level, tank_inflows
from service.control.field import Link, Quality, Snapshot
from service.control.gauge import Gauge
from service.control.records import Switch
from service.control.timers import RunTimers
from service.planning.problem import PlantState
from service.plant.plant import Plant


@dataclass(frozen=True)
class Observation:
    time: datetime
    monotonic_s: float
    snapshot: Snapshot
    values: Mapping[str, float]
    """The readings that are fresh and believed, by signal."""
    levels: Mapping[str, Level]
    inflow_m3h: Mapping[str, float]
    """By tank: what the stations are giving it."""
    devices: Mapping[str, bool]
    """By feedback. A device that is on its way, or cannot be seen, counts as it last stood."""
    travelling: frozenset[str]
    switches: tuple[Switch, ...]
    """Those that this poll found."""
    since: Mapping[str, datetime]
    held_s: Mapping[str, float]
    starts_today: Mapping[str, int]
    estimated: Mapping[str, str]
    """Each tank whose level comes from the mass balance alone, and why."""
    unknown: Mapping[str, str]
    """Each tank or device whose state is not known, and why."""

    assumed: bool
    """Whether some device's state is a guess, and so the inflows are too."""

    @property
    def volumes_m3(self) -> dict[str, float]:
        return {t: level.volume_m3 for t, level in self.levels.items() if t not in self.unknown}

    def state(self, now: datetime) -> PlantState:
        """The state to plan from, dated to the minute that `now` is in."""
        start = now.replace(second=0, microsecond=0)
        lag_s = min(max((self.time - start).total_seconds(), -60), 60)
        return PlantState(
            start,
            {tank: level.volume_m3 for tank, level in self.levels.items()},
            self.devices,
            # The dispatcher waits out the odd seconds, which would cost a whole period here.
            {pump: floor((left_s + lag_s) / 60) for pump, left_s in self.held_s.items()},
            {tank: level.noise_m3 for tank, level in self.levels.items()},
            self.starts_today,
        )


class Observer:
    def __init__(self, plant: Plant, signals: Mapping[str, str], timers: RunTimers) -> None:
        self._plant = plant
        self._signals = signals
        self._timers = timers
        self._gauges = {tank: Gauge(plant, tank) for tank in plant.tanks}
        self._feedback = {pump: [f"{pump}.running"] for pump in plant.pumps}
        for valve in plant.valves:
            switches = [f"{valve}.open", f"{valve}.closed"]
            self._feedback[valve] = [s for s in switches if s in signals] or switches[:1]
        self._on_switch_at_s: dict[str, float] = {}
        self._alive: dict[str, tuple[float, float]] = {}
        self._last: Observation | None = None

    def observe(self, snapshot: Snapshot, time: datetime, now_s: float) -> Observation:
        plant, stale_s = self._plant, self._plant.settings.stale_s
        snapshot = self._without_stopped_plcs(snapshot)
        values = {
            signal: reading.value
            for signal, reading in snapshot.readings.items()
            if reading.value is not None
            and reading.quality is not Quality.BAD
            and now_s - reading.taken_s <= stale_s
        }
        unknown: dict[str, str] = {}
        travelling, switches = set(), []
        for device, signals in self._feedback.items():
            if missing := [signal for signal in signals if signal not in values]:
                unknown[device] = why_unknown(missing[0], snapshot)
            elif (on := self._position(device, values, now_s)) is None:
                travelling.add(device)
            elif switch := self._timers.see(device, on, time, now_s):
                switches.append(switch)
        self._read_gauges(snapshot, values, now_s)
        faults = {tank: gauge.fault for tank, gauge in self._gauges.items() if gauge.fault}
        unknown |= {tank: why for tank, why in faults.items() if self._gauges[tank].blind}
        devices = dict.fromkeys(self._feedback, False) | self._timers.devices
        last = self._last
        recount = last is None or switches or time.minute != last.time.minute
        self._last = Observation(
            time=time,
            monotonic_s=now_s,
            snapshot=snapshot,
            values=values,
            levels={tank: gauge.level for tank, gauge in self._gauges.items()},
            inflow_m3h=tank_inflows(plant, devices, values),
            devices=devices,
            travelling=frozenset(travelling),
            switches=tuple(switches),
            since=dict(self._timers.since),
            held_s=self._timers.held_s(now_s),
            starts_today=last.starts_today
            if last and not recount
            else self._timers.starts_today(time),
            estimated={tank: why for tank, why in faults.items() if tank not in unknown},
            unknown=unknown,
            assumed=any(
                reading.quality is Quality.UNCERTAIN
                for signals in self._feedback.values()
                if (reading := snapshot.readings.get(signals[0]))
            ),
        )
        return self._last

    def _position(self, device: str, values: Mapping[str, float], now_s: float) -> bool | None:
        """None for a valve that is between its ends."""
        signals = self._feedback[device]
        says = {bool(values[signal]) != signal.endswith(".closed") for signal in signals}
        if len(signals) == 1 and (valve := self._plant.valves.get(device)):
            # With one switch, only time says that a valve has reached its other end.
            if values[signals[0]]:
                self._on_switch_at_s[device] = now_s
            elif now_s - self._on_switch_at_s.get(device, -inf) < valve.travel_timeout_s / 2:
                return None
        return says.pop() if len(says) == 1 else None

    def _read_gauges(self, snapshot: Snapshot, values: dict[str, float], now_s: float) -> None:
        """Takes the readings that cannot be believed out of `values`."""
        last = self._last
        hours = (now_s - last.monotonic_s) / 3600 if last else 0.0
        for tank, gauge in self._gauges.items():
            signal = f"{tank}.volume"
            reading = values[signal] if signal in values else why_unknown(signal, snapshot)
            metered = (last.values if last else values).get(f"{tank}.outflow")
            inflow_m3h = last.inflow_m3h[tank] if last else 0.0
            if signal in values and last and _is_repeat(signal, snapshot, last.snapshot):
                gauge.wait(hours, inflow_m3h)
            else:
                gauge.update(now_s, hours, reading, inflow_m3h, metered)
            if gauge.fault:
                values.pop(signal, None)

    def _without_stopped_plcs(self, snapshot: Snapshot) -> Snapshot:
        """A PLC whose program has stopped may go on serving its last values."""
        stopped = set()
        for link in snapshot.links:
            alive = snapshot.readings.get(f"{link.plc}.alive")
            if link.up and alive and alive.value is not None:
                count, since_s = self._alive.get(link.plc, (None, 0.0))
                if alive.value != count:
                    self._alive[link.plc] = (alive.value, alive.taken_s)
                elif alive.taken_s - since_s > self._plant.settings.stale_s:
                    stopped.add(link.plc)
        if not stopped:
            return snapshot
        why = "its program has stopped, and its alive counter stands still"
        readings = {
            signal: replace(reading, value=None, quality=Quality.BAD, reason="its PLC has stopped")
            for signal, reading in snapshot.readings.items()
            if self._signals.get(signal) in stopped
        }
        links = (
            Link(each.plc, False, why) if each.plc in stopped else each for each in snapshot.links
        )
        return replace(snapshot, readings={**snapshot.readings, **readings}, links=tuple(links))


def _is_repeat(signal: str, snapshot: Snapshot, before: Snapshot) -> bool:
    """A slow PLC, or a SCADA that pushes now and then, leaves one reading for several polls."""
    return before.readings.get(signal) == snapshot.readings[signal]


def why_unknown(signal: str, snapshot: Snapshot) -> str:
    reading = snapshot.readings.get(signal)
    if reading is None:
        return f"{signal} has not been read"
    if reading.quality is Quality.BAD:
        return f"{signal} is bad: {reading.reason}"
    return f"{signal} is stale"
