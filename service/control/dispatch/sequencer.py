"""Brings a station to the plan's mode, one step at a time, each from a station at rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from service.control.alarms import catalogue
from service.control.alarms.condition import Reason
from service.control.dispatch.orders import Tick, VerifiedPlan
from service.control.dispatch.station import Phase, StationControl
from service.control.dispatch.total_flow import FlowOrder
from service.control.sensing.observer import Observation
from service.planning.problem.problem import SoftRule
from service.planning.problem.sequence import Write, can_start_first, next_writes
from service.planning.rules.catalogue import may_start
from service.plant.plant import Mode, Plant

TIMER_ROUNDING_S = 90.0
"""A plan counts timers in whole minutes, and the dispatcher waits out the rest."""


@dataclass(frozen=True)
class Sequencer:
    plant: Plant
    control: StationControl
    replan: Callable[[str], None]
    turning: Callable[[Observation], set[str]]
    """Gives the pumps of the whole plant that run, or have been told to."""

    def follow(self, plan: VerifiedPlan, period: int, tick: Tick, order: FlowOrder) -> None:
        """Take the next step toward the plan's mode."""
        station, seen = self.control.station, tick.seen
        phase = self.control.phase(seen, tick.outages)
        if phase in (Phase.LOCAL, Phase.WRITING):
            return
        planned = station.mode(plan.plan.mode_in(station.name, period))
        if (mode := self._permitted_part(planned, tick)) is None:
            return
        unready = self._set_speeds(mode, tick, order)
        writes = self._next_writes(mode, plan, tick)
        if order.needs_overlap(
            self.control, [d for d, on in writes if d in station.pumps and not on]
        ):
            writes = self._starts_first(mode, tick) or writes
        if phase is not Phase.AT_REST:
            writes = [(d, on) for d, on in writes if d in station.pumps and d not in mode.pumps]
        if not writes:
            return
        reason = Reason(f"{station.name} goes to mode {mode.combination}")
        if urgent := self._tank_in_need(mode, seen):
            reason = urgent
        elif any(self._must_wait(write, plan, seen) for write in writes):
            return
        for device, on in writes:
            if device in unready or not self._is_safe(device, on, tick):
                break
            if device in station.pumps and not order.may_switch(self.control, device, on):
                break
            self.control.issue(device, on, reason, tick)

    def _set_speeds(self, mode: Mode, tick: Tick, order: FlowOrder) -> list[str]:
        """Steer the mode's drives. Returns those that may not start, until their speed is set."""
        control, seen, unready = self.control, tick.seen, []
        running = control.state(seen).running
        for pump in (p for p in control.drives if p in mode.pumps and p not in tick.outages):
            drive, percent = control.drives[pump], order.speed_for(control, pump)
            reason = f"{pump} goes to {percent:g}%"
            if pump in running:
                now, step = drive.step_toward(percent, seen)
                percent = order.allowed_speed(control, pump, now, step)
            if not (drive.write(percent, reason, tick) or seen.devices[pump]):
                unready.append(pump)
        return unready

    def _starts_first(self, mode: Mode, tick: Tick) -> list[Write]:
        """The starts of a changeover, if the table lets the old and the new pumps run together."""
        station, seen = self.control.station, tick.seen
        starts = [pump for pump in mode.pumps if not (seen.devices[pump] or pump in tick.outages)]
        both = station.mode_of({**seen.devices, **dict.fromkeys(starts, True)})
        running = self.turning(seen)
        is_free = all(may_start(self.plant, pump, running) for pump in starts)
        is_free &= can_start_first(station, seen.devices, mode, starts)
        return [(pump, True) for pump in starts if both and is_free and self._permits(both, tick)]

    def _permitted_part(self, planned: Mode, tick: Tick) -> Mode | None:
        """A plan from before a fault, or before a tank filled, is followed as far as is safe."""
        if self._permits(planned, tick):
            return planned
        modes = [
            mode
            for mode in self.control.station.modes
            if mode.pumps.keys() < planned.pumps.keys() and self._permits(mode, tick)
            if all(planned.valves.get(valve, on) == on for valve, on in mode.valves.items())
        ]
        return max(modes, key=lambda mode: len(mode.pumps), default=None)

    def _permits(self, mode: Mode, tick: Tick) -> bool:
        station, seen, lockouts = self.control.station, tick.seen, tick.lockouts
        for device in station.devices:
            if device in tick.outages:
                fixed = tick.outages[device].on
            elif device in lockouts.booked_out:
                fixed = seen.devices[device]
            elif device in lockouts.off and (device in station.pumps or not seen.devices[device]):
                fixed = False
            else:
                continue
            if not station.allows(mode, device, fixed):
                return False
        return not tick.interlocks.violated_by([mode])

    def _next_writes(self, mode: Mode, plan: VerifiedPlan, tick: Tick) -> list[Write]:
        station, seen = self.control.station, tick.seen
        out = {d for d in station.devices if d in tick.outages or d in tick.lockouts.booked_out}
        now = plan.time_at(seen.monotonic_s)
        forced = {
            fixed.device: fixed.on
            for fixed in plan.fixed_states
            if fixed.device in station.valves and fixed.on is not None
            if fixed.device not in out and fixed.start <= now < fixed.end
        }
        mode = replace(mode, valves={**forced, **mode.valves}) if forced else mode
        writes = next_writes(station, seen.devices, mode)
        if writes and all(device in out for device, _ in writes):
            # A pump runs by hand outside the table. The best that can be done is to open its path.
            stopped = {pump: False for pump in station.pumps if pump in out}
            pumps = {pump: duty for pump, duty in mode.pumps.items() if pump not in out}
            writes = next_writes(station, {**seen.devices, **stopped}, replace(mode, pumps=pumps))
        return [(device, on) for device, on in writes if device not in out]

    def _tank_in_need(self, mode: Mode, seen: Observation) -> Reason | None:
        """A tank outside its limits that gets no help until this mode. It outranks the timers."""
        for name, flow in mode.inflow_m3h.items():
            tank, volume_m3 = self.plant.tanks[name], seen.levels[name].volume_m3
            if flow > 0 and volume_m3 < tank.min_m3 and seen.inflows[name].pumped_m3h <= 0:
                return Reason(f"{name} is below its minimum", (catalogue.TANK_LOW.key(name),))
            if flow < 0 and volume_m3 > tank.max_m3 and name in self.plant.catchment:
                return Reason(f"{name} is above its maximum", (catalogue.TANK_HIGH.key(name),))
        return None

    def _must_wait(self, write: Write, plan: VerifiedPlan, seen: Observation) -> bool:
        device, on = write
        held_s = 0.0 if device in plan.waived else seen.held_s.get(device, 0.0)
        allowed_more = any((b.rule, b.subject) == (SoftRule.STARTS, device) for b in plan.breaches)
        spent = on and not allowed_more and self.control.has_no_start_left(device, seen)
        switched = seen.since.get(device, plan.made_at) > plan.made_at
        was_on = device in self.control.station.pumps and switched
        if on and was_on and (spent or held_s > TIMER_ROUNDING_S):
            self.replan(f"{device} may not start again yet")
        return spent or held_s > 0

    def _is_safe(self, device: str, on: bool, tick: Tick) -> bool:
        """The last check before a write, which does not rely on the sequence being right."""
        seen = tick.seen
        if device in self.control.station.valves:
            return self.control.may_move(device, seen)
        if not on:
            return True
        state = self.control.state(seen)
        booked = [valve for valve in tick.lockouts.booked_out if state.valves.get(valve)]
        in_turn = self.control.pauses.allows(device, seen.monotonic_s)
        is_allowed = may_start(self.plant, device, self.turning(seen))
        return in_turn and is_allowed and state.moving(booked).has_path(device)
