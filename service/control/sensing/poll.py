"""The reading half of the loop: poll, validate, record, and learn the demand."""

from collections.abc import Callable, Mapping
from datetime import datetime
from threading import Lock

from service.clock import Clock
from service.control.alarms.condition import Condition
from service.control.field import Field, Poll, Quality
from service.control.memory import Memory
from service.control.records import Measurement, Recorder
from service.control.sensing.balance import without_wild_inflows
from service.control.sensing.demand_meter import History, measured_flows
from service.control.sensing.link_health import LinkHealth
from service.control.sensing.minutes import MinuteLog
from service.control.sensing.observer import Observation, Observer
from service.control.sensing.symptoms import BurstWatch, FlowWatch, Surge
from service.control.sensing.timers import RunTimers
from service.control.sensing.totals import DayTotals, rule_totals_m3h
from service.forecast.curve import Curve
from service.forecast.history import DemandHistory
from service.forecast.storms import RECENT
from service.plant.plant import Plant


class Sensing:
    def __init__(
        self, plant: Plant, field: Field, clock: Clock, recorder: Recorder, memory: Memory
    ) -> None:
        self._plant = plant
        self._field = field
        self._clock = clock
        self._recorder = recorder
        timers = RunTimers(plant, memory.switches, clock.now(), clock.monotonic())
        self._observer = Observer(plant, field.signals, timers, memory.gauges)
        self._links = LinkHealth(plant, field.signals)
        self._gauges_lock = Lock()
        self._recorded: list[str] = []
        self._polled_s = self._began_s = clock.monotonic()
        self._polls: Mapping[str, Poll] = {}
        self.reaches_a_plc = True
        self._minutes = MinuteLog(plant.name)
        self._signals = plant.profile_signals
        self._history = {n: DemandHistory(memory.demand_m3h.get(n, ())) for n in plant.profiles_m3h}
        self.totals = DayTotals(plant, recorder, memory.totals)
        self._history_lock = Lock()
        self._bursts, self._flows = BurstWatch(plant, self._hourly_m3h), FlowWatch(plant)
        self.flows_m3h: Mapping[str, float] = {}
        """The flow of each demand and inflow at the last poll."""
        self.conditions: list[Condition] = []

    @property
    def surges(self) -> Mapping[str, Surge]:
        return self._bursts.surges

    def poll(self, forecast: Mapping[str, Curve]) -> Observation | None:
        """None while the first readings are on their way, at the start or after a break."""
        snapshot = self._field.read()
        now, now_s = self._clock.now(), self._clock.monotonic()
        # A standby that is trying a PLC with one connection can spoil every other poll of ours.
        answered, self._polls = snapshot.polls != self._polls, snapshot.polls
        is_up = any(link.up for link in snapshot.links)
        self.reaches_a_plc = snapshot.connecting or answered or is_up
        snapshot = without_wild_inflows(self._plant, self._links.judge(snapshot, now_s))
        if self._is_starting(now_s) and snapshot.connecting:
            return None
        with self._gauges_lock:
            seen = self._observer.observe(snapshot, now, now_s)
            self._record_gauges(now)
        self.flows_m3h = flows = measured_flows(self._plant, seen)
        self.totals.add(seen, flows)
        values = {**seen.values, **{s: flows[n] for s, n in self._signals.items() if n in flows}}
        values |= {f"{name}.total": m3h for name, m3h in rule_totals_m3h(self._plant, seen).items()}
        values |= {f"{name}.forecast": curve.at(seen.time) for name, curve in forecast.items()}
        suspect = [
            signal
            for signal, reading in snapshot.readings.items()
            if signal not in seen.values or reading.quality is not Quality.GOOD
        ]
        # An inferred inflow rests on the pumps' table, which calibration must not check against it.
        suspect += [s for n in self._plant.inflows if (s := f"{n}.inflow") not in seen.values]
        if seen.switches:
            self._recorder.add(*seen.switches)
        if minute := self._minutes.add(seen.time, values, suspect):
            self._bursts.add(minute[0].time, self._record_minute(minute), forecast)
            # Where flows vary with the levels, the mode table is only a mean.
            if self._plant.epanet is None:
                self._flows.add(seen)
            self.conditions = [*self._bursts.conditions(), *self._flows.conditions()]
        return seen

    def accept_gauge(
        self, tank: str, gauge: str, shown_m3: float | None, keep: Callable[..., None]
    ) -> float:
        """Reset a gauge on an operator's word, once `keep` has stored that. Returns its reading."""
        level = self._observer.tanks[tank]
        with self._gauges_lock:
            states = level.accepted(gauge, shown_m3, self._clock.now())
        keep(*states)
        with self._gauges_lock:
            level.recall(states, states[0].time)
        return states[0].reading_m3

    def history(self) -> History:
        return {name: self._hourly_m3h(name) for name in self._history}

    def recent_m3h(self) -> dict[str, float]:
        """By inflow: its mean flow of late, where that is known."""
        now = self._clock.now()
        with self._history_lock:
            means = {n: self._history[n].mean_since(now - RECENT) for n in self._plant.inflows}
        return {name: m3h for name, m3h in means.items() if m3h is not None}

    def close(self) -> None:
        self.totals.close()
        if minute := self._minutes.flush():
            self._record_minute(minute)

    def _hourly_m3h(self, demand: str) -> Mapping[datetime, float]:
        with self._history_lock:
            return self._history[demand].hourly_m3h()

    def _is_starting(self, now_s: float) -> bool:
        """Whether polling has just begun or resumed, so that stale readings are no link fault."""
        stale_s = self._plant.settings.stale_s
        if now_s - self._polled_s > stale_s:
            self._began_s = now_s
        self._polled_s = now_s
        return now_s < self._began_s + stale_s

    def _record_gauges(self, now: datetime) -> None:
        """Once a minute, and at once when a gauge's fault latches or resets."""
        gauges = [gauge for tank in self._observer.tanks.values() for gauge in tank.gauges]
        summary = [f"{now:%H:%M}", *(gauge.latched_fault for gauge in gauges)]
        if summary != self._recorded:
            self._recorded = summary
            self._recorder.add(*(state for gauge in gauges if (state := gauge.state(now))))

    def _record_minute(self, minute: list[Measurement]) -> dict[str, float]:
        """Returns the minute's demands. They and the inflows also go into the history."""
        self._recorder.add(*minute)
        flows = {
            self._signals[each.signal]: each.value
            for each in minute
            if each.signal in self._signals and each.value is not None
        }
        with self._history_lock:
            for name, flow in flows.items():
                self._history[name].add(minute[0].time, 60, flow)
        return {name: flow for name, flow in flows.items() if name in self._plant.demands}
