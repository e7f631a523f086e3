"""The stops that safety and operators' orders call for at a station. They wait for no plan."""

from collections.abc import Collection, Iterator

from service.control.alarms.condition import Reason
from service.control.dispatch.interlocks import StationState
from service.control.dispatch.orders import Lockouts, Tick
from service.control.dispatch.station import StationControl
from service.control.sensing.availability import Outage
from service.plant.plant import Mode

ABOUT_NOW_S = 90.0
"""A cut-off raises no alarm if the plan would have stopped the flow within this time."""


class Safeguards:
    def __init__(self, control: StationControl) -> None:
        self._control = control
        self._station = control.station
        self.cut_off_early: Collection[str] = ()
        """The interlocked tanks that the station fills or drains, and the plan would go on to."""
        self.unstoppable: Collection[str] = ()
        """The interlocked tanks whose flow no command of ours can stop."""

    def protect(self, tick: Tick, stop_all: Reason | None) -> None:
        """`stop_all` is why no pump may run on, if the station is being released."""
        self.cut_off_early = self.unstoppable = ()
        if self._control.plcs.isdisjoint(tick.obeying):
            return
        state = self._control.state(tick.seen)
        cut_off = tick.interlocks.violated_by(state.possible_modes())
        planned_on = self._planned_on(tick) if cut_off else ()
        self.cut_off_early = [tank for tank in cut_off if tank in planned_on]
        stops = dict(self._stops(state, tick, stop_all, cut_off))
        for pump, reason in stops.items():
            self._control.issue(pump, False, reason, tick)
        shut = self._shut_off(state, stops, tick) if cut_off else ()
        for device in self._station.devices:
            if device in tick.outages and device not in stops and device not in shut:
                self._align(device, tick.outages[device], tick)

    def keep_orders(self, tick: Tick) -> None:
        """Only the stops that operators' orders call for."""
        self.cut_off_early = self.unstoppable = ()
        state = self._control.state(tick.seen)
        for pump in self._station.pumps:
            why = tick.lockouts.off.get(pump) or _booked_out_path(pump, state, tick.lockouts)
            if why:
                self._control.issue(pump, False, Reason(why), tick)

    def _stops(
        self, state: StationState, tick: Tick, stop_all: Reason | None, cut_off: Collection[str]
    ) -> Iterator[tuple[str, Reason]]:
        lockouts, seen = tick.lockouts, tick.seen
        running, assumed = set(state.running), self._control.with_assumed_valves(state, seen)
        for pump in self._station.pumps:
            if pump in lockouts.off:
                reason = Reason(lockouts.off[pump])
            elif pump not in running:
                continue
            elif stop_all:
                reason = stop_all
            elif not assumed.has_path(pump):
                reason = Reason(f"{pump} has no open path", self._control.alarm_keys())
            elif why := _booked_out_path(pump, state, lockouts):
                reason = Reason(why)
            else:
                continue
            running.discard(pump)
            yield pump, reason
        if cut_off:
            kept = self._least_harmful(state, running, tick)
            reason = tick.interlocks.reason(next(iter(cut_off)))
            yield from ((p, reason) for p in self._station.pumps if p in running and p not in kept)

    def _planned_on(self, tick: Tick) -> Collection[str]:
        """The interlocked tanks that the plan goes on filling or draining. All, with no plan."""
        soon = tick.plan and tick.plan.mode_at(self._station, tick.seen.monotonic_s + ABOUT_NOW_S)
        return tick.interlocks.violated_by([soon]) if soon else self._station.tanks

    def _least_harmful(self, state: StationState, running: set[str], tick: Tick) -> Collection[str]:
        """The most pumps that can run on with the least flow into or out of an interlocked tank."""
        unstoppable = {p for p in state.running if p in tick.outages and tick.seen.devices[p]}

        def harm(pumps: Collection[str]) -> tuple[float, int]:
            turning = {*pumps, *unstoppable}
            flows = (
                sum(tick.interlocks.violated_by([mode]).values()) * _part_running(mode, turning)
                for mode in state.with_pumps(turning).possible_modes()
            )
            return max(flows, default=0.0), -len(pumps)

        choices = [mode.pumps.keys() - unstoppable for mode in self._station.modes]
        choices = [running - unstoppable, *(each for each in choices if each <= running), set()]
        return min(choices, key=harm)

    def _shut_off(self, state: StationState, stops: Collection[str], tick: Tick) -> list[str]:
        """Move valves, where stopping pumps does not end the flow. Returns the valves needed."""
        station, seen, outages = self._station, tick.seen, tick.outages
        pumps = {p for p in state.running if p not in stops or (p in outages and seen.devices[p])}
        tanks = tick.interlocks.violated_by(state.with_pumps(pumps).possible_modes())
        # A valve that has stuck is worth another try.
        fixed = {v for v in station.valves if v in outages and outages[v].cause != "failed"}
        fixed |= tick.lockouts.booked_out.keys()
        modes = [
            mode
            for mode in station.modes
            if mode.pumps.keys() == pumps and not tick.interlocks.violated_by([mode])
            if all(state.valves[v] == on for v, on in mode.valves.items() if v in fixed)
            if not any(on and v in tick.lockouts.off for v, on in mode.valves.items())
        ]
        if not (tanks and modes):
            self.unstoppable = tanks.keys()
            return []
        mode = min(modes, key=lambda m: sum(state.valves[v] != on for v, on in m.valves.items()))
        moves = [valve for valve, on in mode.valves.items() if state.valves[valve] != on]
        reason = tick.interlocks.reason(next(iter(tanks)))
        for valve in moves:
            if self._control.may_move(valve, seen):
                self._control.issue(valve, mode.valves[valve], reason, tick)
        return moves

    def _align(self, device: str, outage: Outage, tick: Tick) -> None:
        """Make the command of a device that is out track its state, for a bumpless return."""
        # A pump that tripped, or will not stop, is never commanded to run.
        on = False if device in self._station.pumps and outage.cause != "hand" else outage.on
        if on is not None and not (on and self._control.commands[device].is_writing(tick.seen)):
            self._control.issue(device, on, Reason("it is out of service"), tick)
        if on and device in self._control.drives:
            self._control.drives[device].track(tick)


def _booked_out_path(pump: str, state: StationState, lockouts: Lockouts) -> str | None:
    """The order against a running pump that needs a valve which is out of service, if any."""
    booked = [v for v in state.valves if v in lockouts.booked_out and state.valves[v]]
    needs_it = booked and pump in state.running and not state.moving(booked).has_path(pump)
    return lockouts.booked_out[booked[0]] if needs_it else None


def _part_running(mode: Mode, pumps: Collection[str]) -> float:
    """The part of a mode's flow that these pumps give, by their rated flows."""
    total_m3h = sum(duty.flow_m3h for duty in mode.pumps.values())
    running_m3h = sum(duty.flow_m3h for pump, duty in mode.pumps.items() if pump in pumps)
    return running_m3h / total_m3h if total_m3h else 1.0
