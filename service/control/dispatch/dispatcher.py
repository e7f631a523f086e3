"""The acting half of the loop: it keeps or gives up control, and carries out the plan."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition, Reason
from service.control.dispatch.commands import device_commands
from service.control.dispatch.cutoff import CutOffs
from service.control.dispatch.forced_runs import ForcedRuns
from service.control.dispatch.handover import Handover, Stage
from service.control.dispatch.interlocks import StartPauses, TankInterlocks
from service.control.dispatch.orders import Lockouts, Tick, VerifiedPlan
from service.control.dispatch.safeguards import Safeguards
from service.control.dispatch.sequencer import Sequencer
from service.control.dispatch.setpoints import Setpoints
from service.control.dispatch.station import StationControl
from service.control.dispatch.total_flow import FlowOrder
from service.control.dispatch.writes import Writes
from service.control.field import Field
from service.control.records import Recorder
from service.control.sensing.availability import DeviceWatch, Inputs
from service.control.sensing.observer import Observation, why_unknown
from service.plant.auto_mode import assumed_positions
from service.plant.plant import Plant
from service.plant.tag_map import SPEED_SETPOINT

MOST_FAILURES = 3
"""A station is released after this many failed writes in a row to one tag."""
RETRY_AFTER_S = 600.0
"""How long it then stays released."""
_NO_PLAN = Reason("there is no plan", (catalogue.RELEASED.key(),))


@dataclass(frozen=True)
class _TimedRelease:
    until_s: float
    release: Reason
    conditions: Sequence[Condition]
    """Its causes, which no check can find again while the PLC has control."""


class Dispatcher:
    """Each tick calls `assess`, `protect`, `choose_heartbeats` and, with a plan, `follow`."""

    def __init__(
        self, plant: Plant, field: Field, recorder: Recorder, replan: Callable[[str], None]
    ) -> None:
        self._plant = plant
        self._field = field
        self._writes = writes = Writes(plant, field, recorder)
        self._commands = commands = device_commands(plant, field.signals, writes)
        self.handover = handover = Handover(plant, field.signals, replan)
        self._setpoints = Setpoints(plant, field.signals, writes)
        pauses = StartPauses(plant)
        self._controls = controls = {
            name: StationControl(plant, station, field.signals, commands, writes, handover, pauses)
            for name, station in plant.stations.items()
            if all(device in commands for device in station.devices)
            if all(f"{pump}.{SPEED_SETPOINT}" in field.signals for pump in station.drives)
        }
        self._safeguards = {name: Safeguards(control) for name, control in controls.items()}
        self._sequencers = [
            Sequencer(plant, each, replan, self._turning) for each in controls.values()
        ]
        self._devices = DeviceWatch(plant, {name: each.plcs for name, each in controls.items()})
        self._assumed = assumed_positions(plant)
        self._timed_releases: dict[str, _TimedRelease] = {}
        self._tick: Tick | None = None
        self._unkept: list[Condition] = []
        self._cut_offs = CutOffs(plant, replan)
        self.forced_runs = ForcedRuns(plant, replan)
        self.interlocks = TankInterlocks({}, {})
        self.in_control = False

    def assess(self, seen: Observation, auto: bool) -> Inputs:
        """Which devices and stations can be relied on now."""
        self._writes.update(seen)
        self.handover.update(seen)
        now_s = seen.monotonic_s
        self._timed_releases = {
            n: each for n, each in self._timed_releases.items() if now_s < each.until_s
        }
        commanded = {
            device: command.commanded(seen)
            for device, command in self._commands.items()
            if self.handover.stage(command.plc) is Stage.REMOTE
            if not command.is_retrying()
        }
        uncommandable = {}
        for name in self._controls:
            if auto and (reason := self._why_uncommandable(name, seen)):
                uncommandable[name] = reason
        available = self._devices.assess(seen, commanded, uncommandable)
        self.interlocks = self._cut_offs.update(seen)
        for control in self._controls.values():
            control.update(seen, available.outages)
        return Inputs(seen, available, self._cut_offs.planning_m3(seen))

    def protect(
        self,
        inputs: Inputs,
        lockouts: Lockouts,
        plan: VerifiedPlan | None,
        *,
        may_write: bool,
        has_command: bool,
    ) -> None:
        """Write the stops that cannot wait. With no command for now, every station is released."""
        seen, available = inputs.seen, inputs.available
        releasing = self.in_control and not has_command
        obeying = [plc for plc in self._plant.plcs if self.handover.obeys(plc, seen) and may_write]
        self._tick = tick = Tick(seen, available.outages, lockouts, self.interlocks, obeying, plan)
        if not may_write:
            self._writes.withdraw_all()
        for name, control in self._controls.items():
            control.maintain(tick)
            release = available.released.get(name) or (_NO_PLAN if releasing else None)
            stop_all = _stop_all(control, release, seen) if release else None
            self._safeguards[name].protect(tick, stop_all)
        self._clear_local_failures(obeying)

    def hand_back(self, inputs: Inputs, lockouts: Lockouts) -> None:
        """Replaces `protect` just after `auto` is left: finish ordered stops, and end pulses."""
        seen, outages = inputs.seen, inputs.available.outages
        obeying = [plc for plc in self._plant.plcs if self.handover.obeys(plc, seen)]
        tick = Tick(seen, outages, lockouts, self.interlocks, obeying, None)
        self._writes.withdraw_all(but_stops=True)
        for name, control in self._controls.items():
            control.maintain(tick, may_move_valves=False)
            self._safeguards[name].keep_orders(tick)
        self._clear_local_failures(obeying)

    def follow(self, plan: VerifiedPlan, period: int) -> None:
        assert self._tick is not None
        order = FlowOrder(self._plant, self._controls, plan, period, self._tick)
        for sequencer in self._sequencers:
            sequencer.follow(plan, period, self._tick, order)
        self._unkept = list(order.conditions())
        remote = [plc for plc in self._tick.obeying if self.handover.stage(plc) is Stage.REMOTE]
        self._setpoints.apply(plan, period, self._tick.seen, remote)

    def choose_heartbeats(self, inputs: Inputs, plan: VerifiedPlan | None) -> list[str]:
        """Returns the PLCs that get no heartbeat, as the plan does not command their stations."""
        plant, available, now_s = self._plant, inputs.available, inputs.seen.monotonic_s
        released = {*available.released, *plan.released} if plan else plant.stations.keys()
        self.in_control = len(released) < len(plant.stations)
        local = {plc for n in released & self._controls.keys() for plc in self._controls[n].plcs}
        withheld = [plc for plc in plant.plcs if plc in local or not self.in_control]
        self.handover.beat([plc for plc in plant.plcs if plc not in withheld], now_s)
        return withheld

    def conditions(self) -> Iterator[Condition]:
        yield from self.forced_runs.conditions()
        for each in self._timed_releases.values():
            yield from each.conditions
        yield from self._unkept
        self._unkept = []
        yield from self.handover.conditions()
        yield from self._writes.conditions()
        cut_off: dict[str, Causes] = {}
        for name, safeguards in self._safeguards.items():
            for tank in safeguards.cut_off_early:
                cut_off[tank] = cut_off.get(tank, ()) + self.forced_runs.alarm_keys(name)
        unstoppable = {tank for each in self._safeguards.values() for tank in each.unstoppable}
        yield from self._cut_offs.conditions(dict.fromkeys(unstoppable, ()) | cut_off, unstoppable)
        for control in self._controls.values():
            yield from control.overruled
            control.overruled = []
            for drive in control.drives.values():
                yield from drive.conditions()

    def _clear_local_failures(self, obeying: Collection[str]) -> None:
        """A PLC under its own control is right to ignore a write."""
        for signal in (signal for control in self._controls.values() for signal in control.signals):
            plc = self._field.signals[signal]
            if plc not in obeying or not self.handover.has_beaten(plc):
                self._writes.clear_failures([signal])

    def _turning(self, seen: Observation) -> set[str]:
        """A pump whose feedback is lost counts as it last stood, as it does in the plan."""
        states = (control.state(seen) for control in self._controls.values())
        commanded = {pump for state in states for pump in state.running if pump not in seen.unknown}
        return commanded | {pump for pump in self._plant.pumps if seen.devices[pump]}

    def _why_uncommandable(self, name: str, seen: Observation) -> Reason | None:
        """Such a station is released: a heartbeat would only lock the PLC's own control out."""
        control, signals = self._controls[name], self._field.signals
        for signal in (*control.signals, *(f"{plc}.in_control" for plc in sorted(control.plcs))):
            if signal in signals and signal not in seen.values:
                keys = (catalogue.LINK_DOWN.key(signals[signal]), catalogue.NO_READING.key(signal))
                return Reason(why_unknown(signal, seen.snapshot), keys)
        for valve in control.station.valves:
            if valve in self._assumed:
                return Reason(self._assumed[valve])
        if name in self._timed_releases:
            return self._timed_releases[name].release
        release = None
        for signal in control.signals:
            if self._writes.failures[signal] >= MOST_FAILURES:
                why = f"the commands to {signal.partition('.')[0]} do not take"
                alarms = map(catalogue.WRITE_FAILED.key, self._writes.devices_at(signals[signal]))
                release = Reason(why, (*alarms, *self._writes.causes_at(signals[signal])))
        if (ignoring := sorted(control.plcs & self.handover.ignoring)) and len(control.plcs) > 1:
            why = f"PLC {ignoring[0]} does not follow the heartbeat"
            release = Reason(why, (catalogue.PLC_LOCAL.key(ignoring[0]),))
        if release:
            found = (*self._writes.conditions(), *self.handover.conditions())
            kept = [condition for condition in found if condition.key in release.causes]
            until_s = seen.monotonic_s + RETRY_AFTER_S
            self._timed_releases[name] = _TimedRelease(until_s, release, kept)
        return release


def _stop_all(control: StationControl, release: Reason, seen: Observation) -> Reason | None:
    """Pumps run on through a release only if one PLC has the station and all states are known."""
    station = control.station
    if len(control.plcs) > 1 or any(device in seen.unknown for device in station.devices):
        return Reason(f"{station.name} is being released: {release.text}", release.causes)
    return None
