"""Orders the changes at a flow rule's pumps, so that their total stays within its limits.

A stop waits for the start that replaces it, if the total would fall below its least. A start
waits for the stop that makes room for it, if the total would pass its greatest. If each would wait
for the other, the start goes first.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from math import inf

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.dispatch.orders import Tick, VerifiedPlan
from service.control.dispatch.station import StationControl
from service.planning.problem.sequence import can_start_first, next_writes
from service.planning.rules.catalogue import may_start
from service.plant.drives import at_speed
from service.plant.plant import FlowRule, Mode, Plant, Station

ROUNDING = 1e-4
"""The part of a limit by which a total may pass it."""
USEFUL_ROOM = 0.01
"""A drive counts as able to slow down once the total is this part above its least."""

_Speeds = dict[str, float | None]
"""The pumps of a station that run, each with its speed if it has a drive."""


@dataclass(frozen=True)
class _Part:
    """What one pump adds to a rule's total, in m³/h."""

    low: float
    high: float
    """Its flow lies between these two, while a change is under way."""
    planned: float
    stops: bool
    starts: bool


class FlowOrder:
    """For one tick. Each answer takes account of the writes that have gone out before it."""

    def __init__(
        self,
        plant: Plant,
        controls: Mapping[str, StationControl],
        plan: VerifiedPlan,
        period: int,
        tick: Tick,
    ) -> None:
        self._plant, self._controls = plant, controls
        self._plan, self._period, self._tick = plan, period, tick

    def speed_for(self, control: StationControl, pump: str) -> float:
        """The plan's speed, or the present set-point if the difference is a trifle."""
        planned = self._plan.percent_in(control.station, self._period) or 0.0
        drive, way = control.drives[pump], 0
        for rule in self._rules(pump):
            total = sum(
                self._total(rule, each, self._planned(each, spare_writes=True))
                for each in self._of(rule)
            )
            way = way or int(total < rule.min_m3h) - int(total > rule.max_m3h)
        meter = self._plant.meters[self._plant.pumps[pump].meter]
        is_capped = any(pump in cap.pumps for cap in self._plan.caps)
        if not way and (is_capped or self._plant.tariffs[meter.tariff].demand_charges):
            way = -1 if self._spared(control, pump) > planned else 0
        return drive.rounded(planned, way) if way else self._spared(control, pump)

    def may_switch(self, control: StationControl, pump: str, on: bool) -> bool:
        speeds = self._speeds(control, rises=on)
        if on:
            speeds[pump] = self.speed_for(control, pump) if pump in control.drives else None
        else:
            speeds.pop(pump, None)
        return self._allowed_part(control, pump, speeds, rises=on) == 1

    def allowed_speed(self, control: StationControl, pump: str, now: float, to: float) -> float:
        """How far from its speed `now` a running drive may go."""
        if to == now or pump not in (speeds := self._speeds(control, rises=to > now)):
            return to
        part = self._allowed_part(control, pump, speeds | {pump: to}, rises=to > now)
        way = -1 if to > now else 1
        return to if part == 1 else control.drives[pump].rounded(now + part * (to - now), way)

    def needs_overlap(self, control: StationControl, stops: Collection[str]) -> bool:
        """Whether a station's own stops, made first, would take a total below its least."""
        left = {p: at for p, at in self._speeds(control, rises=False).items() if p not in stops}
        for rule in (rule for pump in stops for rule in self._rules(pump)):
            parts = self._parts(rule).items()
            others = sum(part.low for pump, part in parts if pump not in control.station.pumps)
            if others + self._total(rule, control, left) < rule.min_m3h * (1 - ROUNDING):
                return True
        return False

    def conditions(self) -> Iterator[Condition]:
        """A least flow that the plan keeps, and a tank's cut-off or a valve's move does not."""
        for rule in (rule for rule in self._plant.flows.values() if rule.min_m3h):
            if why := next(self._held_back(rule), None):
                total_m3h = sum(part.high for part in self._parts(rule).values())
                if total_m3h < rule.min_m3h * (1 - ROUNDING):
                    yield catalogue.FLOW_CUT_OFF.condition(rule.name, reason=why)

    def _held_back(self, rule: FlowRule) -> Iterator[str]:
        interlocks, devices = self._tick.interlocks, self._tick.seen.devices
        for station in (control.station for control in self._of(rule)):
            mode = self._mode(station)
            yield from (interlocks.reason(tank).text for tank in interlocks.violated_by([mode]))
            for valve in (valve for valve, on in mode.valves.items() if devices[valve] != on):
                if rule.flow_m3h(mode):
                    yield f"its pumps must stand still while {valve} moves"

    def _allowed_part(
        self, control: StationControl, pump: str, after: _Speeds, *, rises: bool
    ) -> float:
        """The part of a pump's change that every rule has room for. `after` is its station's."""
        allowed = 1.0
        for rule in self._rules(pump):
            parts = self._parts(rule)
            before_m3h = self._total(rule, control, self._speeds(control, rises=rises))
            change = (self._total(rule, control, after) - before_m3h) * (1 if rises else -1)
            spare = sum(part.low for part in parts.values()) - rule.min_m3h * (1 - ROUNDING)
            others = {name: part for name, part in parts.items() if name != pump}
            if rises:
                room = rule.max_m3h * (1 + ROUNDING) - sum(part.high for part in parts.values())
                waits = any(_can_fall(part, spare, rule) for part in others.values())
            else:
                room = spare
                waits = any(self._can_rise(name, part, pump) for name, part in others.items())
            if waits and change > max(room, 0.0):
                allowed = min(allowed, max(room, 0.0) / change)
        return allowed

    def _can_rise(self, pump: str, part: _Part, falling: str) -> bool:
        """A pump that may not start until another has stopped must not hold that stop up."""
        if part.planned <= part.low * (1 + USEFUL_ROOM / 10):
            return False
        if not part.starts:
            return True
        station, devices = self._plant.station_of(pump), self._tick.seen.devices
        mode = self._mode(station)
        stops = (
            d for d, on in next_writes(station, devices, mode) if d in station.pumps and not on
        )
        if any(stops) and not can_start_first(station, devices, mode, [pump]):
            return False
        return may_start(self._plant, pump, [falling])

    def _mode(self, station: Station) -> Mode:
        return station.mode(self._plan.plan.mode_in(station.name, self._period))

    def _rules(self, pump: str) -> list[FlowRule]:
        rules = self._plant.flows.values()
        return [r for r in rules if pump in r.pumps and (r.min_m3h or r.max_m3h < inf)]

    def _of(self, rule: FlowRule) -> list[StationControl]:
        stations = dict.fromkeys(self._plant.pumps[pump].station for pump in rule.pumps)
        return [self._controls[name] for name in stations if name in self._controls]

    def _parts(self, rule: FlowRule) -> dict[str, _Part]:
        """By pump."""
        parts = {}
        for control in self._of(rule):
            sure, planned = self._speeds(control, rises=False), self._planned(control)
            flows = [self._flows(control, s) for s in (sure, self._speeds(control, rises=True))]
            flows.append(self._flows(control, planned))
            for pump in (pump for pump in control.station.pumps if pump in rule.pumps):
                low, high, planned_m3h = (each.get(pump, 0.0) for each in flows)
                stops, starts = pump in sure.keys() - planned, pump in planned.keys() - sure
                parts[pump] = _Part(low, high, planned_m3h, stops, starts)
        return parts

    def _planned(self, control: StationControl, *, spare_writes: bool = False) -> _Speeds:
        """A station once it follows the plan, with or without the trifles."""
        station, speed = control.station, self._spared if spare_writes else self.speed_for
        pumps = self._mode(station).pumps
        return {pump: speed(control, pump) if pump in control.drives else None for pump in pumps}

    def _spared(self, control: StationControl, pump: str) -> float:
        drive, seen = control.drives[pump], self._tick.seen
        planned = drive.rounded(self._plan.percent_in(control.station, self._period) or 0.0)
        return (drive.setpoint(seen) or planned) if drive.is_trifle(planned, seen) else planned

    def _speeds(self, control: StationControl, *, rises: bool) -> _Speeds:
        """A station now: at the most that it may be giving if a flow `rises`, else the least."""
        pumps = control.state(self._tick.seen).running if rises else self._sure_pumps(control)
        return {
            pump: control.speed_bounds(pump, self._tick)[rises] if pump in control.drives else None
            for pump in control.station.pumps
            if pump in pumps
        }

    def _sure_pumps(self, control: StationControl) -> set[str]:
        """Those that run, and have not been told to stop."""
        seen, outages = self._tick.seen, self._tick.outages
        return {
            pump
            for pump in control.station.pumps
            if seen.devices[pump]
            and (pump in outages or control.commands[pump].commanded(seen) is not False)
        }

    def _total(self, rule: FlowRule, control: StationControl, speeds: _Speeds) -> float:
        return sum(m3h for pump, m3h in self._flows(control, speeds).items() if pump in rule.pumps)

    def _flows(self, control: StationControl, speeds: _Speeds) -> dict[str, float]:
        """By pump. The drives of a station share one speed in the plan, but not on their way."""
        station = control.station
        devices = {**self._tick.seen.devices, **{pump: pump in speeds for pump in station.pumps}}
        alike = (mode for mode in station.modes if mode.pumps.keys() == speeds.keys())
        if (mode := station.mode_of(devices) or next(alike, None)) is None:
            return {pump: self._alone_m3h(control, pump) for pump in speeds}
        return {p: at_speed(station, mode, at).pumps[p].flow_m3h for p, at in speeds.items()}

    def _alone_m3h(self, control: StationControl, pump: str) -> float:
        return max(
            mode.pumps[pump].flow_m3h for mode in control.station.modes if pump in mode.pumps
        )


def _can_fall(part: _Part, spare_m3h: float, rule: FlowRule) -> bool:
    """Whether a pump's flow is on its way down to the plan's, or may start to be."""
    if part.high <= part.planned * (1 + USEFUL_ROOM / 10):
        return False
    needed_m3h = part.low - part.planned if part.stops else USEFUL_ROOM * rule.min_m3h
    return part.low < part.high or needed_m3h <= spare_m3h
