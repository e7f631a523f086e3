"""Commands one station's devices, and tracks the station's phase from commands and feedback."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import Enum, auto
from math import inf

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition, Reason
from service.control.dispatch.commands import DeviceCommand, PulsedCommand
from service.control.dispatch.handover import Handover, Stage
from service.control.dispatch.interlocks import StartPauses, StationState
from service.control.dispatch.orders import Tick
from service.control.dispatch.speeds import SpeedControl
from service.control.dispatch.writes import Writes
from service.control.sensing.availability import Outage
from service.control.sensing.observer import Observation
from service.planning.rules.start_caps import has_start_left
from service.plant.plant import Plant, Station


class Phase(Enum):
    """A step takes a station from AT_REST to WRITING, and readings bring it back down this list."""

    LOCAL = auto()
    """Not all of its PLCs answer and follow our commands."""
    WRITING = auto()
    """There is no reading yet from after the last write."""
    MOVING = auto()
    """A device has yet to do what it was commanded."""
    SETTLING = auto()
    """A valve has only just arrived."""
    AT_REST = auto()


class StationControl:
    def __init__(
        self,
        plant: Plant,
        station: Station,
        signals: Mapping[str, str],
        commands: Mapping[str, DeviceCommand],
        writes: Writes,
        handover: Handover,
        pauses: StartPauses,
    ) -> None:
        self._plant = plant
        self._writes = writes
        self._handover = handover
        self.pauses = pauses
        self.station = station
        self.commands = {device: commands[device] for device in station.devices}
        self.drives = {p: SpeedControl(plant, station, p, signals, writes) for p in station.drives}
        self.signals = [signal for each in self.commands.values() for signal in each.signals]
        self.signals += [drive.signal for drive in self.drives.values()]
        self.plcs = {signals[signal] for signal in self.signals}
        switches = {
            device: {f"{device}.{name}" for name in ("running", "open", "closed")} & signals.keys()
            for device in station.devices
        }
        self._read_from = self.plcs | {signals[s] for each in switches.values() for s in each}
        """The PLCs that hold the station's commands and feedback."""
        self._coasting_until_s: dict[str, float] = {}
        self._one_switch = [valve for valve in station.valves if len(switches[valve]) == 1]
        # With one limit switch, a valve that is first seen off it may still be travelling.
        self._first_settling_s = max(
            (plant.valves[valve].travel_timeout_s / 2 for valve in self._one_switch), default=0.0
        )
        # No tag shows a pulse that the PLC's own control gave just before the hand-over.
        pulsed = [p for p in station.pumps if isinstance(commands[p], PulsedCommand)]
        self._unseen_start_s = max(
            (plant.pumps[pump].start_timeout_s for pump in pulsed if station.valves), default=0.0
        )
        self._settled_at_s = self._valves_free_at_s = -inf
        self._is_first_look = True
        self.overruled: list[Condition] = []
        """The timers and start caps that have given way since this was last emptied."""

    def update(self, seen: Observation, outages: Mapping[str, Outage]) -> None:
        now_s, station = seen.monotonic_s, self.station
        if self._is_first_look:
            self._is_first_look, self._settled_at_s = False, now_s + self._first_settling_s
        if self._unseen_start_s and not self._is_remote():
            self._valves_free_at_s = now_s + self._unseen_start_s
        switched = {switch.device for switch in seen.switches}
        for pump in station.pumps:
            starting = self.commands[pump].commanded(seen) and not seen.devices[pump]
            if seen.devices[pump] or pump in outages:
                self._coasting_until_s.pop(pump, None)
            elif starting:
                self._note_start(pump, now_s)
            if seen.devices[pump] and pump in switched:
                self.pauses.note(pump, now_s)
        for pump, drive in self.drives.items():
            drive.watch(seen, is_ours=self._is_remote() and pump not in outages)
        if not switched.isdisjoint(station.valves):
            settled_at_s = now_s + self._plant.settings.valve_settle_s
            self._settled_at_s = max(self._settled_at_s, settled_at_s)

    def maintain(self, tick: Tick, *, may_move_valves: bool = True) -> None:
        """Withdraw the commands that an order has overtaken, and end or repeat pulses."""
        seen, lockouts = tick.seen, tick.lockouts
        for device, command in self.commands.items():
            commanded, on = command.commanded(seen), seen.devices[device]
            moves_booked_out = device in lockouts.booked_out and commanded != on
            if moves_booked_out or (device in lockouts.off and commanded):
                command.withdraw()
            may_repeat = seen.values.get(f"{device}.auto") != 0
            may_repeat &= may_move_valves or device in self.station.pumps
            if may_repeat and device in self.station.valves and commanded not in (None, on):
                # A pump may have been started in hand since the first pulse.
                state = self.state(seen)
                may_repeat = replace(state, valves={**state.valves, device: on}).may_move(device)
            command.maintain(seen, command.plc in tick.obeying, may_repeat)

    def phase(self, seen: Observation, outages: Mapping[str, Outage]) -> Phase:
        down = (link.plc for link in seen.snapshot.links if not link.up)
        if not self._is_remote() or not self._read_from.isdisjoint(down):
            return Phase.LOCAL
        if self._is_writing(seen):
            return Phase.WRITING
        if any(self._is_moving(d, seen) for d in self.station.devices if d not in outages):
            return Phase.MOVING
        return Phase.SETTLING if seen.monotonic_s < self._settled_at_s else Phase.AT_REST

    def state(self, seen: Observation) -> StationState:
        now_s = seen.monotonic_s
        running = frozenset(
            pump
            for pump in self.station.pumps
            if seen.devices[pump]
            or pump in seen.unknown
            or self.commands[pump].commanded(seen)
            or now_s < self._coasting_until_s.get(pump, -inf)
        )
        valves = {
            valve: None if self._is_in_doubt(valve, seen) else seen.devices[valve]
            for valve in self.station.valves
        }
        return StationState(self.station, running, valves)

    def with_assumed_valves(self, state: StationState, seen: Observation) -> StationState:
        """Count a commanded valve that has left its only switch as arrived, to stop no pump."""
        left = (valve for valve in self._one_switch if valve in seen.travelling)
        arrived = {
            v: not seen.devices[v]
            for v in left
            if self.commands[v].commanded(seen) != seen.devices[v]
        }
        return replace(state, valves={**state.valves, **arrived}) if arrived else state

    def speed_bounds(self, pump: str, tick: Tick) -> tuple[float, float]:
        is_ours = self._is_remote() and pump not in tick.outages
        return self.drives[pump].bounds(tick.seen, is_ours=is_ours)

    def may_move(self, valve: str, seen: Observation) -> bool:
        state = self.state(seen)
        if seen.monotonic_s < self._valves_free_at_s:
            unheard = {p for p in self.station.pumps if self.commands[p].commanded(seen) is None}
            state = state.with_pumps(state.running | unheard)
        return state.may_move(valve)

    def issue(self, device: str, on: bool, reason: Reason, tick: Tick) -> None:
        command, seen = self.commands[device], tick.seen
        cycle_id = tick.plan.cycle_id if tick.plan else None
        is_change = command.plc in tick.obeying and command.issue(on, reason.text, cycle_id, seen)
        outage = tick.outages.get(device)
        # A pump that once failed to stop, and that its PLC has started again, may obey now.
        may_obey = outage is None or (outage.cause == "failed" and outage.on)
        if is_change and device in self.station.pumps and may_obey:
            if on:
                self._note_start(device, seen.monotonic_s)
            if on or device not in tick.lockouts.ordered:
                self.overruled += self._overruled(device, on, reason, seen)

    def has_no_start_left(self, device: str, seen: Observation) -> bool:
        return bool(self._spent_cap(device, seen))

    def _spent_cap(self, device: str, seen: Observation) -> str:
        """When the pump has made all its starts: "today" or "in an hour". Otherwise empty."""
        if (pump := self._plant.pumps.get(device)) is None:
            return ""
        if len(seen.started_s_ago.get(device, ())) >= (pump.max_starts_per_hour or inf):
            return "in an hour"
        return "" if has_start_left(pump, seen.starts_today.get(device, 0)) else "today"

    def alarm_keys(self) -> Causes:
        """The alarms that would say what is wrong with this station."""
        alarms = (*catalogue.OUTAGES.values(), catalogue.NO_READING)
        keys = [alarm.key(device) for device in self.station.devices for alarm in alarms]
        return (*keys, *map(catalogue.PLC_LOCAL.key, sorted(self.plcs)))

    def _overruled(
        self, pump: str, on: bool, reason: Reason, seen: Observation
    ) -> Iterator[Condition]:
        """The timers and start caps that this command breaks."""
        causes = reason.causes or self.alarm_keys()
        just_started = not (on or seen.devices[pump]) and self._plant.pumps[pump].min_run_min > 0
        if just_started or pump in seen.held_s:
            alarm = catalogue.EARLY_START if on else catalogue.EARLY_STOP
            yield alarm.condition(pump, causes, reason=reason.text)
        if on and (when := self._spent_cap(pump, seen)):
            yield catalogue.EXTRA_START.condition(pump, causes, reason=reason.text, when=when)

    def _note_start(self, pump: str, now_s: float) -> None:
        """A pump that is stopped on its way up may turn for a while, and never report running."""
        self._coasting_until_s[pump] = now_s + self._plant.pumps[pump].start_timeout_s
        self.pauses.note(pump, now_s)

    def _is_remote(self) -> bool:
        return all(self._handover.stage(plc) is Stage.REMOTE for plc in self.plcs)

    def _is_writing(self, seen: Observation) -> bool:
        if any(command.is_writing(seen) for command in self.commands.values()):
            return True
        if any(self._writes.in_flight(each.signal) is not None for each in self.drives.values()):
            return True
        receipts, polls = self._writes.receipts, seen.snapshot.polls
        last = max((receipts[s].serial for s in self.signals if s in receipts), default=0)
        return any(polls[plc].serial < last for plc in self._read_from)

    def _is_moving(self, device: str, seen: Observation) -> bool:
        commanded = self.commands[device].commanded(seen)
        return device in seen.travelling or commanded not in (None, seen.devices[device])

    def _is_in_doubt(self, valve: str, seen: Observation) -> bool:
        """A PLC that has dropped out of the handshake may move its valves by itself."""
        command = self.commands[valve]
        dropped = len(self.plcs) > 1 and self._handover.stage(command.plc) is Stage.DROPPED
        if dropped or valve in seen.unknown or valve in seen.travelling:
            return True
        in_hand = seen.values.get(f"{valve}.auto") == 0
        return self._is_moving(valve, seen) and not in_hand
