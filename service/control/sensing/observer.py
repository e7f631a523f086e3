"""Turns raw readings into the validated state of the plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import floor, inf

from service.control.field import Quality, Snapshot
from service.control.records import GaugeState, Switch
from service.control.sensing.balance import Inflow, Level, drive_speeds, tank_inflows
from service.control.sensing.tank_level import GAUGE_SIGNALS, TankLevel
from service.control.sensing.timers import RunTimers
from service.planning.problem.problem import PlantState
from service.plant.plant import Plant


@dataclass(frozen=True)
class GaugeStatus:
    name: str
    """`main` or `backup`."""
    reading_m3: float | None
    fault: str
    """Why its reading does not count. Empty while it does."""


@dataclass(frozen=True)
class Observation:
    time: datetime
    monotonic_s: float
    snapshot: Snapshot
    values: Mapping[str, float]
    """The readings that are fresh and valid, by signal."""
    levels: Mapping[str, Level]
    highest_m3: Mapping[str, float]
    """By tank with a valid level: the most that its instruments leave possible."""
    unconfirmed_m3: Mapping[str, float]
    """By tank whose gauge may have stuck: where the usual demand would have taken the level."""
    gauges: Mapping[str, tuple[GaugeStatus, ...]]
    inflows: Mapping[str, Inflow]
    devices: Mapping[str, bool]
    """By feedback. A device that is on its way, or cannot be seen, counts as it last stood."""
    travelling: frozenset[str]
    read_at_s: Mapping[str, float]
    """When each device's feedback was read, unless it is unknown."""
    switches: tuple[Switch, ...]
    """The changes of state that this poll found."""
    since: Mapping[str, datetime]
    """When each device last switched."""
    running_s: Mapping[str, float]
    """How long each running pump has run, and each open valve has been open."""
    week_s: Mapping[str, float]
    """How long each pump has run in the last seven days."""
    held_s: Mapping[str, float]
    """What is left of each pump's minimum run or rest."""
    starts_today: Mapping[str, int]
    estimated: Mapping[str, str]
    """Each tank whose level comes from the mass balance alone, and why."""
    unknown: Mapping[str, str]
    """Each tank or device whose state is not known, and why."""
    assumed: bool
    """Whether some device's state is a guess, and so the inflows are too."""
    speeds_percent: Mapping[str, float]
    """The speed of each running drive, where it is known."""
    started_s_ago: Mapping[str, tuple[float, ...]]
    """By pump with a cap on them: its starts in the last hour."""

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
            {name: round((run_s - lag_s) / 60) for name, run_s in self.running_s.items()},
            {pump: round(run_s / 3600, 2) for pump, run_s in self.week_s.items()},
            self.speeds_percent,
            {
                pump: tuple(round((ago_s - lag_s) / 60) for ago_s in starts)
                for pump, starts in self.started_s_ago.items()
            },
        )


class Observer:
    def __init__(
        self,
        plant: Plant,
        signals: Mapping[str, str],
        timers: RunTimers,
        gauges: Sequence[GaugeState],
    ) -> None:
        self._plant = plant
        self._signals = signals
        self._timers = timers
        self.tanks = {tank: TankLevel(plant, tank) for tank in plant.tanks}
        self._stored_gauges = gauges
        self._take_inflows = {inflow.tank for inflow in plant.inflows.values()}
        self._feedback = {pump: [f"{pump}.running"] for pump in plant.pumps}
        for valve in plant.valves:
            switches = [f"{valve}.open", f"{valve}.closed"]
            self._feedback[valve] = [s for s in switches if s in signals] or switches[:1]
        self._on_switch_at_s: dict[str, float] = {}
        self._last: Observation | None = None

    def observe(self, snapshot: Snapshot, time: datetime, now_s: float) -> Observation:
        plant, stale_s = self._plant, self._plant.settings.stale_s
        # Water has flowed unseen up to the first poll, which may come long after the start.
        if self._last is None:
            for tank in self.tanks.values():
                tank.recall(self._stored_gauges, time)
        values = {
            signal: reading.value
            for signal, reading in snapshot.readings.items()
            if reading.value is not None
            and reading.quality is not Quality.BAD
            and now_s - reading.taken_s <= stale_s
        }
        unknown: dict[str, str] = {}
        travelling, switches, read_at_s = set(), [], {}
        for device, signals in self._feedback.items():
            if missing := [signal for signal in signals if signal not in values]:
                unknown[device] = why_unknown(missing[0], snapshot)
                continue
            read_at_s[device] = snapshot.readings[signals[0]].taken_s
            if (on := self._position(device, values, read_at_s[device])) is None:
                travelling.add(device)
            elif switch := self._timers.update(device, on, time, now_s):
                switches.append(switch)
        self._read_gauges(snapshot, values, now_s, hour := time.astimezone(plant.timezone).hour)
        faults = {name: tank.fault for name, tank in self.tanks.items() if tank.fault}
        unknown |= {name: why for name, why in faults.items() if not self.tanks[name].is_valid}
        assumed = [
            device
            for device, signals in self._feedback.items()
            if (reading := snapshot.readings.get(signals[0]))
            and reading.quality is Quality.UNCERTAIN
        ]
        devices = dict.fromkeys(self._feedback, False) | self._timers.devices
        last = self._last
        if last and not switches and time.minute == last.time.minute:
            starts_today = last.starts_today
        else:
            starts_today = self._timers.starts_today(time, now_s)
        self._last = Observation(
            time=time,
            monotonic_s=now_s,
            snapshot=snapshot,
            values=values,
            levels={name: tank.level for name, tank in self.tanks.items()},
            highest_m3={name: t.highest_m3 for name, t in self.tanks.items() if t.is_valid},
            unconfirmed_m3={
                name: m3 for name, t in self.tanks.items() if (m3 := t.unconfirmed_m3) is not None
            },
            gauges={name: _gauge_statuses(tank) for name, tank in self.tanks.items()},
            inflows=tank_inflows(plant, devices, values, {*unknown, *travelling, *assumed}, hour),
            devices=devices,
            travelling=frozenset(travelling),
            read_at_s=read_at_s,
            switches=tuple(switches),
            since=dict(self._timers.since),
            running_s=self._timers.running_s(now_s),
            week_s=self._timers.week_s(now_s),
            held_s=self._timers.held_s(now_s),
            starts_today=starts_today,
            estimated={tank: why for tank, why in faults.items() if tank not in unknown},
            unknown=unknown,
            assumed=bool(assumed),
            speeds_percent=drive_speeds(plant, devices, values),
            started_s_ago=self._timers.started_s_ago(now_s),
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

    def _read_gauges(
        self, snapshot: Snapshot, values: dict[str, float], now_s: float, hour: int
    ) -> None:
        """Update each tank's level, and remove its invalid readings from `values`."""
        last = self._last
        hours = (now_s - last.monotonic_s) / 3600 if last else 0.0
        inflows, meters = (last.inflows, last.values) if last else ({}, values)
        if last and 3600 * hours > self._plant.settings.stale_s:
            # Nothing was watched in between, so any pump may have run.
            inflows, meters = tank_inflows(self._plant, last.devices, {}, last.devices, hour), {}
        for name, tank in self.tanks.items():
            readings: dict[str, float | str] = {}
            for signal in tank.signals:
                if signal not in values:
                    if signal in snapshot.readings or signal == tank.signals[0]:
                        readings[signal] = why_unknown(signal, snapshot)
                elif not (last and self._is_repeat(signal, snapshot, last.snapshot)):
                    readings[signal] = values[signal]
            inflow, metered = inflows.get(name, Inflow()), meters.get(f"{name}.outflow")
            if name in self._take_inflows:
                # What its meters miss, such as a storm, is learnt from the level instead.
                metered = None
            high_float = bool(values.get(f"{name}.high_float"))
            tank.update(now_s, hour, hours, inflow, metered, readings, high_float)
            for gauge in tank.gauges:
                if gauge.fault or tank.fault:
                    values.pop(gauge.signal, None)
            if not tank.fault and tank.gauges[0].fault:
                values[tank.signals[0]] = values[tank.signals[1]]

    def _is_repeat(self, signal: str, snapshot: Snapshot, before: Snapshot) -> bool:
        """A slow link, a SCADA that seldom pushes or a halted PLC gives one reading twice."""
        old, new = before.readings.get(signal), snapshot.readings[signal]
        alive = f"{self._signals.get(signal)}.alive"
        counts = [
            each.readings[alive].value for each in (before, snapshot) if alive in each.readings
        ]
        halted = len(counts) > 1 and counts[0] is not None and counts[0] == counts[1]
        return old is not None and old.value == new.value and (halted or old.taken_s == new.taken_s)


def _gauge_statuses(tank: TankLevel) -> tuple[GaugeStatus, ...]:
    return tuple(
        GaugeStatus(name, gauge.reading_m3, gauge.fault or (tank.fault if tank.disagree else ""))
        for name, gauge in zip(GAUGE_SIGNALS, tank.gauges, strict=False)
    )


def why_unknown(signal: str, snapshot: Snapshot) -> str:
    reading = snapshot.readings.get(signal)
    if reading is None:
        return f"{signal} has not been read"
    if reading.quality is Quality.BAD:
        return f"{signal} is bad: {reading.reason}"
    return f"{signal} is stale"
