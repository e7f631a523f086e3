"""Orders the changes at a flow rule's pumps, so that their total stays within its limits.

A stop waits for the start that replaces it, if the total would fall below its least. A start
waits for the stop that makes room for it, if the total would pass its greatest. If each would wait
for the other, the start goes first.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf

from service.control.dispatch.orders import Tick, VerifiedPlan
from service.control.dispatch.station import StationControl
from service.planning.rules.catalogue import may_start
from service.plant.drives import at_speed
from service.plant.plant import FlowRule, Plant

ROUNDING = 1e-4
"""The part of a limit by which a total may pass it."""
USEFUL_ROOM = 0.01
"""A drive counts as able to slow down once the total is this part above its least."""


@dataclass(frozen=True)
class _Part:
    """What one station adds to a rule's total, in m³/h."""

    low: float
    high: float
    """Its flow lies between these two, while a change is under way."""
    planned: float
    stops: Collection[str]
    starts: Collection[str]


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
            total = sum(self._planned(rule, each, spare_writes=True) for each in self._of(rule))
            way = way or int(total < rule.min_m3h) - int(total > rule.max_m3h)
        meter = self._plant.meters[self._plant.pumps[pump].meter]
        is_capped = any(pump in cap.pumps for cap in self._plan.caps)
        if not way and (is_capped or self._plant.tariffs[meter.tariff].demand_charges):
            way = -1 if self._spared(control, pump) > planned else 0
        return drive.rounded(planned, way) if way else self._spared(control, pump)

    def may_switch(self, control: StationControl, pump: str, on: bool) -> bool:
        pumps = control.state(self._tick.seen).running if on else self._sure_pumps(control)
        after = {*pumps, pump} if on else set(pumps) - {pump}
        percent = self._plan.percent_in(control.station, self._period) if on else None
        return self._allowed_part(control, pump, after, percent, rises=on) == 1

    def allowed_speed(self, control: StationControl, pump: str, now: float, to: float) -> float:
        """How far from its speed `now` a running drive may go."""
        part = self._allowed_part(control, pump, self._sure_pumps(control), to, rises=to > now)
        way = -1 if to > now else 1
        return to if part == 1 else control.drives[pump].rounded(now + part * (to - now), way)

    def needs_overlap(self, control: StationControl, stops: Collection[str]) -> bool:
        """Whether a station's own stops, made first, would take a total below its least."""
        left = self._sure_pumps(control) - set(stops)
        for rule in (rule for pump in stops for rule in self._rules(pump)):
            others = sum(
                self._part(rule, each).low for each in self._of(rule) if each is not control
            )
            if others + self._flow(rule, control, left, None, 0) < rule.min_m3h * (1 - ROUNDING):
                return True
        return False

    def _allowed_part(
        self,
        control: StationControl,
        pump: str,
        pumps: Collection[str],
        percent: float | None,
        *,
        rises: bool,
    ) -> float:
        """The part of a change, to these pumps and this speed, that every rule has room for."""
        allowed = 1.0
        for rule in self._rules(pump):
            parts = {each: self._part(rule, each) for each in self._of(rule)}
            own, after = parts.pop(control), self._flow(rule, control, pumps, percent, int(rises))
            spare = own.low + sum(p.low for p in parts.values()) - rule.min_m3h * (1 - ROUNDING)
            if rises:
                change = after - own.high
                room = (
                    rule.max_m3h * (1 + ROUNDING) - own.high - sum(p.high for p in parts.values())
                )
                waits = any(_can_fall(part, spare, rule) for part in parts.values())
            else:
                change, room = own.low - after, spare
                waits = any(self._can_rise(part, pump) for part in parts.values())
                waits = waits or bool(own.starts and self._has_started(control, own.starts))
            if waits and change > max(room, 0.0):
                allowed = min(allowed, max(room, 0.0) / change)
        return allowed

    def _can_rise(self, part: _Part, stopping: str) -> bool:
        """A pump that may not start until another has stopped must not hold that stop up."""
        is_free = all(may_start(self._plant, pump, [stopping]) for pump in part.starts)
        return part.planned > part.low * (1 + USEFUL_ROOM / 10) and is_free

    def _has_started(self, control: StationControl, pumps: Collection[str]) -> bool:
        return any(control.commands[pump].commanded(self._tick.seen) for pump in pumps)

    def _rules(self, pump: str) -> list[FlowRule]:
        rules = self._plant.flows.values()
        return [r for r in rules if pump in r.pumps and (r.min_m3h or r.max_m3h < inf)]

    def _of(self, rule: FlowRule) -> list[StationControl]:
        stations = dict.fromkeys(self._plant.pumps[pump].station for pump in rule.pumps)
        return [self._controls[name] for name in stations if name in self._controls]

    def _part(self, rule: FlowRule, control: StationControl) -> _Part:
        sure, running = self._sure_pumps(control), control.state(self._tick.seen).running
        planned = self._planned_pumps(control)
        return _Part(
            self._flow(rule, control, sure, None, 0),
            self._flow(rule, control, running, None, 1),
            self._planned(rule, control, spare_writes=False),
            stops=sure - planned,
            starts=planned - sure,
        )

    def _planned(self, rule: FlowRule, control: StationControl, *, spare_writes: bool) -> float:
        """A station's flow once it follows the plan, with or without the trifles."""
        pumps = self._planned_pumps(control)
        speed = self._spared if spare_writes else self.speed_for
        speeds = [speed(control, pump) for pump in control.drives if pump in pumps]
        return self._flow(rule, control, pumps, sum(speeds) / len(speeds) if speeds else None, 0)

    def _spared(self, control: StationControl, pump: str) -> float:
        drive, seen = control.drives[pump], self._tick.seen
        planned = drive.rounded(self._plan.percent_in(control.station, self._period) or 0.0)
        return (drive.setpoint(seen) or planned) if drive.is_trifle(planned, seen) else planned

    def _planned_pumps(self, control: StationControl) -> set[str]:
        station = control.station
        return set(station.mode(self._plan.plan.mode_in(station.name, self._period)).pumps)

    def _sure_pumps(self, control: StationControl) -> set[str]:
        """Those that run, and have not been told to stop."""
        seen, outages = self._tick.seen, self._tick.outages
        return {
            pump
            for pump in control.station.pumps
            if seen.devices[pump]
            and (pump in outages or control.commands[pump].commanded(seen) is not False)
        }

    def _flow(
        self,
        rule: FlowRule,
        control: StationControl,
        pumps: Collection[str],
        percent: float | None,
        side: int,
    ) -> float:
        """With no `percent`, at the least (side 0) or most (1) speed that the drives may have."""
        station, tick = control.station, self._tick
        devices = {**tick.seen.devices, **{pump: pump in pumps for pump in station.pumps}}
        alike = (mode for mode in station.modes if mode.pumps.keys() == set(pumps))
        if (mode := station.mode_of(devices) or next(alike, None)) is None:
            return sum(self._alone_m3h(control, pump) for pump in pumps if pump in rule.pumps)
        if percent is None and (drives := [pump for pump in control.drives if pump in pumps]):
            bounds = [control.speed_bounds(pump, tick)[side] for pump in drives]
            percent = sum(bounds) / len(bounds)
        return rule.flow_m3h(at_speed(station, mode, percent))

    def _alone_m3h(self, control: StationControl, pump: str) -> float:
        return max(
            mode.pumps[pump].flow_m3h for mode in control.station.modes if pump in mode.pumps
        )


def _can_fall(part: _Part, spare_m3h: float, rule: FlowRule) -> bool:
    """Whether a station's flow is on its way down to the plan's, or may start to be."""
    if part.high <= part.planned * (1 + USEFUL_ROOM / 10):
        return False
    needed_m3h = part.low - part.planned if part.stops else USEFUL_ROOM * rule.min_m3h
    return part.low < part.high or needed_m3h <= spare_m3h
