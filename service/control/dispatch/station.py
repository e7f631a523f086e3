"""Commands one station: stops that wait for nothing, and steps that wait for it to be at rest."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from service.control.alarms import Condition
from service.control.availability import Outage
from service.control.dispatch.interlocks import BarredTanks, Reason, StationState
from service.control.dispatch.orders import Lockouts, VerifiedPlan
from service.control.dispatch.switchgear import Phase, Switchgear
from service.control.observer import Observation
from service.control.records import Severity
from service.control.sequence import Write, next_writes
from service.plant.plant import Mode, Plant

ODD_SECONDS = 90.0
"""A plan counts timers in whole minutes, and the dispatcher waits out the rest."""


@dataclass(frozen=True)
class Tick:
    """What one tick knows."""

    seen: Observation
    outages: Mapping[str, Outage]
    lockouts: Lockouts
    barred: BarredTanks
    obeying: Collection[str]
    """The PLCs that we may write to, and that will follow."""
    cycle_id: str | None


class StationControl:
    def __init__(self, plant: Plant, gear: Switchgear, replan: Callable[[str], None]) -> None:
        self._plant = plant
        self._station = gear.station
        self._replan = replan
        self.gear = gear
        self.overruled: list[Condition] = []
        """The timers and start caps that have given way since this was last emptied."""
        self.cut_off: Collection[str] = ()
        """The barred tanks that it is still filling or draining."""

    def protect(self, tick: Tick, stop_all: Reason | None) -> None:
        """Do what safety and operators' orders call for, whatever the phase and the timers."""
        state = self.gear.state(tick.seen)
        self.cut_off = tick.barred.endangered(state.possible_modes())
        stops = dict(self._stops(state, tick, stop_all))
        for pump, reason in stops.items():
            self._tell(pump, False, reason, tick)
        for valve in tick.lockouts.booked_out.keys() & self._station.valves:
            if self.gear.commands[valve].told(tick.seen) != tick.seen.devices[valve]:
                self.gear.commands[valve].withdraw()
        shut = self._shut_off(state, stops, tick) if self.cut_off else ()
        for device in self._station.devices:
            if device in tick.outages and device not in stops and device not in shut:
                self._align(device, tick.outages[device], tick)

    def follow(self, plan: VerifiedPlan, period: int, tick: Tick) -> None:
        """Take the next step toward the plan's mode."""
        station, seen = self._station, tick.seen
        phase = self.gear.phase(seen, tick.outages)
        if phase in (Phase.LOCAL, Phase.WRITING):
            return
        planned = station.mode(plan.plan.mode_in(station.name, period))
        if (mode := self._permitted_part(planned, tick)) is None:
            return
        writes = self._next_writes(mode, plan, tick)
        if phase is not Phase.AT_REST:
            writes = [(d, on) for d, on in writes if d in station.pumps and d not in mode.pumps]
        if not writes:
            return
        reason = Reason(f"{station.name} goes to mode {mode.name}")
        if tank := self._starved_tank(mode, seen):
            reason = Reason(f"{tank} is below its minimum", (("field.tank_low", tank),))
        elif any(self._must_wait(write, plan, seen) for write in writes):
            return
        for device, on in writes:
            if not self._is_safe(device, on, tick):
                break
            self._tell(device, on, reason, tick)

    def _stops(
        self, state: StationState, tick: Tick, stop_all: Reason | None
    ) -> Iterator[tuple[str, Reason]]:
        lockouts, seen = tick.lockouts, tick.seen
        # No water is sent through a valve that is out of service.
        booked = [v for v in state.valves if v in lockouts.booked_out and state.valves[v]]
        running = set(state.running)
        for pump in self._station.pumps:
            if pump in lockouts.off:
                reason = Reason(lockouts.off[pump])
            elif pump not in running:
                continue
            elif stop_all:
                reason = stop_all
            elif not state.has_path(pump):
                reason = Reason(f"{pump} has no open path", self._alarm_keys())
            elif booked and not state.moving(booked).has_path(pump):
                reason = Reason(lockouts.booked_out[booked[0]])
            else:
                continue
            running.discard(pump)
            yield pump, reason
        if self.cut_off:
            beyond_us = {p for p in state.running if p in tick.outages and seen.devices[p]}
            kept = self._least_harmful(state, running, beyond_us, tick.barred)
            reason = tick.barred.reason(next(iter(self.cut_off)))
            yield from ((p, reason) for p in self._station.pumps if p in running and p not in kept)

    def _least_harmful(
        self, state: StationState, running: set[str], beyond_us: set[str], barred: BarredTanks
    ) -> Collection[str]:
        """The most pumps that can run on with the least flow into or out of a barred tank."""

        def harm(pumps: Collection[str]) -> tuple[float, int]:
            modes = state.with_pumps({*pumps, *beyond_us}).possible_modes()
            return sum(barred.endangered(modes).values()), -len(pumps)

        choices = [mode.pumps.keys() - beyond_us for mode in self._station.modes]
        choices = [running - beyond_us, *(each for each in choices if each <= running), set()]
        return min(choices, key=harm)

    def _shut_off(self, state: StationState, stops: Collection[str], tick: Tick) -> list[str]:
        """Move valves, where stopping pumps does not end the flow. Returns those it needs."""
        station, seen, outages = self._station, tick.seen, tick.outages
        pumps = {p for p in state.running if p not in stops or (p in outages and seen.devices[p])}
        tanks = tick.barred.endangered(state.with_pumps(pumps).possible_modes())
        # A valve that has stuck is worth another try.
        fixed = {v for v in station.valves if v in outages and outages[v].cause != "failed"}
        fixed |= tick.lockouts.booked_out.keys()
        modes = [
            mode
            for mode in station.modes
            if mode.pumps.keys() == pumps and not tick.barred.endangered([mode])
            if all(state.valves[v] == on for v, on in mode.valves.items() if v in fixed)
            if not any(on and v in tick.lockouts.off for v, on in mode.valves.items())
        ]
        if not (tanks and modes):
            return []
        mode = min(modes, key=lambda m: sum(state.valves[v] != on for v, on in m.valves.items()))
        moves = [valve for valve, on in mode.valves.items() if state.valves[valve] != on]
        for valve in moves:
            if self.gear.may_move(valve, seen):
                self._tell(valve, mode.valves[valve], tick.barred.reason(next(iter(tanks))), tick)
        return moves

    def _align(self, device: str, outage: Outage, tick: Tick) -> None:
        """Keep the command of a device that is out as it stands, so it returns with no bump."""
        # A pump that tripped, or will not stop, is never told to run.
        on = False if device in self._station.pumps and outage.cause != "hand" else outage.on
        if on is not None and not (on and self.gear.commands[device].is_writing(tick.seen)):
            self._tell(device, on, Reason("it is out of service"), tick)

    def _permitted_part(self, planned: Mode, tick: Tick) -> Mode | None:
        """A plan from before a fault, or before a tank filled, is followed as far as is safe."""
        modes = [planned] if self._permits(planned, tick) else []
        modes = modes or [
            mode
            for mode in self._station.modes
            if mode.pumps.keys() < planned.pumps.keys() and self._permits(mode, tick)
            if all(planned.valves.get(valve, on) == on for valve, on in mode.valves.items())
        ]
        return max(modes, key=lambda mode: len(mode.pumps), default=None)

    def _permits(self, mode: Mode, tick: Tick) -> bool:
        station, seen, lockouts = self._station, tick.seen, tick.lockouts
        for device in station.devices:
            fixed = []
            if device in tick.outages:
                fixed.append(tick.outages[device].on)
            elif device in lockouts.booked_out:
                fixed.append(seen.devices[device])
            elif device in lockouts.off and (device in station.pumps or not seen.devices[device]):
                fixed.append(False)
            if fixed and not station.allows(mode, device, fixed[0]):
                return False
        return not tick.barred.endangered([mode])

    def _next_writes(self, mode: Mode, plan: VerifiedPlan, tick: Tick) -> list[Write]:
        station, seen = self._station, tick.seen
        out = {d for d in station.devices if d in tick.outages or d in tick.lockouts.booked_out}
        now = plan.time_at(seen.monotonic_s)
        forced = {
            hold.device: hold.on
            for hold in plan.holds
            if hold.device in station.valves and hold.on is not None
            if hold.device not in out and hold.start <= now < hold.end
        }
        mode = replace(mode, valves={**forced, **mode.valves}) if forced else mode
        writes = next_writes(station, seen.devices, mode)
        if writes and all(device in out for device, _ in writes):
            # A pump runs by hand outside the table. The best that can be done is to open its path.
            stopped = {pump: False for pump in station.pumps if pump in out}
            pumps = {pump: duty for pump, duty in mode.pumps.items() if pump not in out}
            writes = next_writes(station, {**seen.devices, **stopped}, replace(mode, pumps=pumps))
        return [(device, on) for device, on in writes if device not in out]

    def _starved_tank(self, mode: Mode, seen: Observation) -> str | None:
        """A tank's minimum outranks the timers, which a change of valves can run into unplanned."""
        for name, flow in mode.inflow_m3h.items():
            low = seen.levels[name].volume_m3 < self._plant.tanks[name].min_m3
            if flow > 0 and low and seen.inflows[name].m3h <= 0:
                return name
        return None

    def _must_wait(self, write: Write, plan: VerifiedPlan, seen: Observation) -> bool:
        device, on = write
        held_s = 0.0 if device in plan.waived else seen.held_s.get(device, 0.0)
        allowed_more = any((b.rule, b.subject) == ("starts", device) for b in plan.breaches)
        spent = on and not allowed_more and self._has_no_start_left(device, seen)
        was_on = (
            device in self._station.pumps and seen.since.get(device, plan.made_at) > plan.made_at
        )
        if on and was_on and (spent or held_s > ODD_SECONDS):
            self._replan(f"{device} may not start again yet")
        return spent or held_s > 0

    def _has_no_start_left(self, device: str, seen: Observation) -> bool:
        most = pump.max_starts_per_day if (pump := self._plant.pumps.get(device)) else None
        return most is not None and seen.starts_today.get(device, 0) >= most

    def _is_safe(self, device: str, on: bool, tick: Tick) -> bool:
        """The sequence is meant to be safe. This check does not rely on that."""
        seen = tick.seen
        if device in self._station.valves:
            return self.gear.may_move(device, seen)
        if not on:
            return True
        state = self.gear.state(seen)
        booked = [valve for valve in tick.lockouts.booked_out if state.valves.get(valve)]
        in_turn = self.gear.pauses.allows(device, seen.monotonic_s)
        return in_turn and state.moving(booked).has_path(device)

    def _tell(self, device: str, on: bool, reason: Reason, tick: Tick) -> None:
        command, seen = self.gear.commands[device], tick.seen
        is_news = command.plc in tick.obeying and command.tell(on, reason.text, tick.cycle_id, seen)
        if is_news and device in self._station.pumps and device not in tick.outages:
            if on:
                self.gear.note_start(device, seen.monotonic_s)
            if on or device not in tick.lockouts.off:
                self.overruled += self._overruled(device, on, reason, seen)

    def _overruled(
        self, name: str, on: bool, reason: Reason, seen: Observation
    ) -> Iterator[Condition]:
        def condition(code: str, what: str) -> Condition:
            causes = reason.causes or self._alarm_keys()
            message = f"{name} was {what}: {reason.text}."
            return Condition(code, name, Severity.WARNING, message, causes, f"{name} was {what}.")

        just_started = not (on or seen.devices[name]) and self._plant.pumps[name].min_run_min > 0
        if just_started or name in seen.held_s:
            what = "started before the end of its minimum rest"
            yield condition(
                "rule.timer", what if on else "stopped before the end of its minimum run"
            )
        if on and self._has_no_start_left(name, seen):
            yield condition("rule.starts", "started more often today than its cap allows")

    def _alarm_keys(self) -> tuple[tuple[str, str], ...]:
        """The alarms that would say what is wrong with this station."""
        codes = ("field.fault", "field.hand", "field.failed", "field.reading")
        keys = [(code, device) for device in self._station.devices for code in codes]
        return (*keys, *(("dispatch.local", plc) for plc in sorted(self.gear.plcs)))
