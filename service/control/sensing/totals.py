"""Adds up each local day's water: what each pump moves, and what leaves each tank."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from threading import Lock
from typing import Literal

from service.control.records import DayTotal, Recorder
from service.control.sensing.demand_meter import tank_demand_m3h
from service.control.sensing.observer import Observation
from service.planning.problem.grid import DAY, EPOCH, HOUR, MINUTE, next_mark
from service.planning.problem.problem import Drawn, Throughput
from service.plant.drives import running_mode
from service.plant.plant import FlowRule, Plant
from service.tariffs.calendar import local_days, local_instant

RECORD_EVERY = timedelta(minutes=15)
"""How often the totals are recorded. Those of the pumps under a licence are, each minute."""

Key = tuple[Literal["pump", "tank"], str]


@dataclass
class _Sum:
    until: datetime
    hours: float = 0.0
    volume_m3: float = 0.0
    stored_m3h: float = 0.0
    flow_m3h: float = 0.0


class DayTotals:
    """A pump that was not watched for a while counts at the mean of its flows before and after."""

    def __init__(self, plant: Plant, recorder: Recorder, stored: Iterable[DayTotal]) -> None:
        self._plant = plant
        self._recorder = recorder
        self._lock = Lock()
        self._licensed = plant.licensed_pumps
        self._days: dict[datetime, dict[Key, _Sum]] = {}
        self._latest: dict[Key, _Sum] = {}
        for each in sorted(stored, key=lambda each: each.until):
            own = _Sum(each.until, each.hours, each.volume_m3, each.stored_m3h, each.flow_m3h)
            key = (each.kind, each.subject)
            self._days.setdefault(each.time, {})[key] = self._latest[key] = own
        self._last: Observation | None = None
        self._today = (EPOCH, EPOCH)
        self._earlier: dict[str, Drawn] = {}

    def add(self, seen: Observation, flows_m3h: Mapping[str, float]) -> None:
        """Count the time since the last poll. `flows_m3h` has the demands."""
        plant, last, now = self._plant, self._last, seen.time
        with self._lock:
            if is_new_day := not self._today[0] <= now < self._today[1]:
                self._begin_day(now)
            self._last, today = seen, self._days[self._today[0]]
            passed_s = seen.monotonic_s - last.monotonic_s if last else 0.0
            is_unbroken = passed_s <= plant.settings.stale_s
            duties = pump_duties(plant, seen)
            flows: dict[Key, float] = {
                ("pump", name): max(duties.get(name, (0.0, 0.0))[0], 0.0)
                for name in plant.pumps
                if name not in seen.unknown
            }
            flows |= {("tank", t): self._left_m3h(t, seen, flows_m3h) for t in seen.volumes_m3}
            for key, flow_m3h in flows.items():
                before, own = self._latest.get(key), today.setdefault(key, _Sum(now))
                if before and last and before.until == last.time and is_unbroken:
                    self._count(key, own, before, passed_s / 3600, seen)
                elif before and key[0] == "pump":
                    hours = max((now - max(before.until, self._today[0])) / HOUR, 0.0)
                    own.hours += hours
                    own.volume_m3 += (before.flow_m3h + flow_m3h) / 2 * hours
                own.until, own.flow_m3h, self._latest[key] = now, flow_m3h, own
            if is_new_day:
                licences = (rule for rule in plant.flows.values() if rule.is_licensed)
                self._earlier = {rule.name: self._earlier_this_year(rule) for rule in licences}
            if last and next_mark(last.time, MINUTE) != next_mark(now, MINUTE):
                self._record(next_mark(last.time, RECORD_EVERY) != next_mark(now, RECORD_EVERY))

    def drawn(self) -> dict[str, Drawn]:
        """By flow rule with a licence."""
        with self._lock:
            return {
                name: replace(earlier, today_m3=m3, today_h=hours)
                for name, earlier in self._earlier.items()
                for m3, hours in [self._pumped(self._plant.flows[name], self._today[0])]
            }

    def throughput(self, days_ago: int = 0) -> dict[str, Throughput]:
        """By tank."""
        with self._lock:
            days = sorted((day for day in self._days if day <= self._today[0]), reverse=True)
            is_kept = len(days) > days_ago and days[0] - days[days_ago] < (days_ago + 0.5) * DAY
            return {
                name: Throughput(max(each.volume_m3, 0.0), each.stored_m3h, each.hours)
                for (kind, name), each in (self._days[days[days_ago]].items() if is_kept else ())
                if kind == "tank"
            }

    def close(self) -> None:
        with self._lock:
            self._record(everything=True)

    def _count(self, key: Key, own: _Sum, before: _Sum, hours: float, seen: Observation) -> None:
        """The part of the time that lies before midnight goes to the day before."""
        today_h = hours if before is own else min((seen.time - self._today[0]) / HOUR, hours)
        stored_m3 = seen.levels[key[1]].volume_m3 if key[0] == "tank" else 0.0
        for each, part_h in ((before, hours - today_h), (own, today_h)):
            each.hours += part_h
            each.volume_m3 += before.flow_m3h * part_h
            each.stored_m3h += stored_m3 * part_h

    def _left_m3h(self, tank: str, seen: Observation, flows_m3h: Mapping[str, float]) -> float:
        plant, level, inflow = self._plant, seen.levels[tank], seen.inflows[tank]
        if plant.epanet:
            # A tank floats on a network, and the mode table is only a mean. Its level tells.
            return max((level.outflow_m3h or 0.0) - inflow.m3h, 0.0)
        drawn_m3h = level.usual_outflow_m3h if level.outflow_m3h is None else level.outflow_m3h
        if plant.inflows_to([tank]):
            hour = seen.time.astimezone(plant.timezone).hour
            drawn_m3h = tank_demand_m3h(plant, tank, flows_m3h, hour)
        return inflow.drawn_m3h + seen.values.get(f"{tank}.outflow", drawn_m3h)

    def _begin_day(self, now: datetime) -> None:
        # Days are aged by the one that has ended, so that a step of the clock forgets none.
        zone, ended = self._plant.timezone, min(now, self._today[1])
        self._today = local_days(zone, now, now + now.resolution)[0]
        self._days.setdefault(self._today[0], {})
        for day in [day for day in self._days if day < ended - 3 * DAY]:
            own = {key: each for key, each in self._days.pop(day).items() if key[0] == "pump"}
            if day > ended - 368 * DAY and self._licensed:
                self._days[day] = {key: own[key] for key in own if key[1] in self._licensed}

    def _earlier_this_year(self, rule: FlowRule) -> Drawn:
        zone, today = self._plant.timezone, self._today[0]
        first = (date := today.astimezone(zone).date()).replace(month=1, day=1)
        if rule.drawn_before and first <= rule.drawn_before[0] <= date:
            first = rule.drawn_before[0]
        days = [
            self._pumped(rule, d) for d in self._days if local_instant(first, 0, zone) <= d < today
        ]
        return Drawn(earlier_m3=sum(m3 for m3, _ in days), earlier_h=sum(h for _, h in days))

    def _pumped(self, rule: FlowRule, day: datetime) -> tuple[float, float]:
        """The water that a rule's pumps moved in a day, and the hours on record for them all."""
        own = [self._days[day].get(("pump", pump), _Sum(day)) for pump in rule.pumps]
        return sum(each.volume_m3 for each in own), min(each.hours for each in own)

    def _record(self, everything: bool) -> None:
        """Yesterday's totals take their last seconds after midnight, and are recorded once more."""
        recent = (d for d in self._days if self._last and self._last.time - d < DAY * 1.05)
        records = [
            DayTotal(self._plant.name, day, *key, **vars(each))
            for day in recent
            for key, each in self._days[day].items()
            if everything or (key[0] == "pump" and key[1] in self._licensed)
        ]
        if records:
            self._recorder.add(*records)


def rule_totals_m3h(plant: Plant, seen: Observation) -> dict[str, float]:
    """The total flow of each flow rule whose pumps can all be seen."""
    duties = pump_duties(plant, seen) if plant.flows else {}
    return {
        name: sum(duties[pump][0] for pump in rule.pumps if pump in duties)
        for name, rule in plant.flows.items()
        if seen.unknown.keys().isdisjoint(rule.pumps)
    }


def pump_duties(plant: Plant, seen: Observation) -> dict[str, tuple[float, float]]:
    """The flow and power of each running pump: by its meters, or else by the mode table."""
    duties = {}
    for name in plant.pumps:
        if seen.devices[name] and name not in seen.unknown:
            station = plant.station_of(name)
            mode = running_mode(station, seen.devices, seen.speeds_percent)
            duty = (mode or next(m for m in station.modes if name in m.pumps)).pumps[name]
            duties[name] = (
                seen.values.get(f"{name}.flow", duty.flow_m3h),
                seen.values.get(f"{name}.power", duty.power_kw),
            )
    return duties
