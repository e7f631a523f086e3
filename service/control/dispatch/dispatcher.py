"""The acting half of the loop: it keeps or gives up control, and carries out the plan."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from service.control.alarms.alarm_list import AlarmKey, Condition
from service.control.dispatch.commands import device_commands
from service.control.dispatch.cutoff import CutOffs
from service.control.dispatch.handover import Handover, Stage
from service.control.dispatch.interlocks import Reason, TankInterlocks
from service.control.dispatch.orders import Lockouts, VerifiedPlan
from service.control.dispatch.safeguards import Safeguards
from service.control.dispatch.sequencer import Sequencer
from service.control.dispatch.setpoints import Setpoints
from service.control.dispatch.starts import StartPauses
from service.control.dispatch.station import StationControl
from service.control.dispatch.tick import Tick
from service.control.dispatch.writes import Writes
from service.control.field import Field
from service.control.records import Recorder
from service.control.sensing.availability import Availability, DeviceWatch, Release
from service.control.sensing.observer import Observation, why_unknown
from service.plant.auto_mode import assumed_positions
from service.plant.plant import Plant

MOST_FAILURES = 3
RETRY_AFTER_S = 600.0


@dataclass(frozen=True)
class _TimedRelease:
    until_s: float
    release: Release
    conditions: Sequence[Condition]
    """What caused it. Once the PLC has control, nothing would show these any more."""


class Dispatcher:
    """Each tick calls `assess`, then `protect`, then `follow` if there is a plan, then `beat`."""

    def __init__(
        self, plant: Plant, field: Field, recorder: Recorder, replan: Callable[[str], None]
    ) -> None:
        self._plant = plant
        self._field = field
        self._writes = writes = Writes(plant, field, recorder)
        self._commands = commands = device_commands(plant, field.signals, writes)
        self._handover = handover = Handover(plant, field.signals, replan)
        self._setpoints = Setpoints(plant, field.signals, writes)
        pauses = StartPauses(plant)
        self._controls = controls = {
            name: StationControl(plant, station, field.signals, commands, writes, handover, pauses)
            for name, station in plant.stations.items()
            if all(device in commands for device in station.devices)
        }
        self._safeguards = {name: Safeguards(control) for name, control in controls.items()}
        self._sequencers = [Sequencer(plant, control, replan) for control in controls.values()]
        self._devices = DeviceWatch(
            plant, {name: control.plcs for name, control in controls.items()}
        )
        self._assumed = assumed_positions(plant)
        self._timed_releases: dict[str, _TimedRelease] = {}
        self._tick: Tick | None = None
        self.cut_offs = CutOffs(plant, replan)
        self.interlocks = TankInterlocks({}, {})
        self.in_control = False

    @property
    def is_taking_over(self) -> bool:
        return self._handover.is_under_way

    def assess(self, seen: Observation, auto: bool) -> Availability:
        """Which devices and stations can be relied on now."""
        self._writes.update(seen)
        self._handover.update(seen)
        now_s = seen.monotonic_s
        self._timed_releases = {
            n: each for n, each in self._timed_releases.items() if now_s < each.until_s
        }
        commanded = {
            device: command.commanded(seen)
            for device, command in self._commands.items()
            if self._handover.stage(command.plc) is Stage.REMOTE
            if not command.is_retrying()
        }
        uncommandable = {
            name: why
            for name in self._controls
            if auto and (why := self._why_uncommandable(name, seen))
        }
        available = self._devices.assess(seen, commanded, uncommandable)
        self.interlocks = self.cut_offs.update(seen)
        for control in self._controls.values():
            control.update(seen, available.outages)
        return available

    def protect(
        self,
        seen: Observation,
        available: Availability,
        lockouts: Lockouts,
        plan: VerifiedPlan | None,
        *,
        may_write: bool,
        releasing: bool,
    ) -> None:
        """Write the stops that cannot wait for a plan. `releasing` is true when there is none."""
        obeying = [plc for plc in self._plant.plcs if self._handover.obeys(plc, seen) and may_write]
        self._tick = tick = Tick(seen, available.outages, lockouts, self.interlocks, obeying, plan)
        if not may_write:
            self._writes.withdraw_all()
        for name, control in self._controls.items():
            control.maintain(tick)
            release = available.released.get(name) or (_NO_PLAN if releasing else None)
            self._safeguards[name].protect(
                tick, _stop_all(control, release, seen) if release else None
            )
        self._clear_local_failures(obeying)

    def hand_back(self, seen: Observation, available: Availability, lockouts: Lockouts) -> None:
        """In place of `protect`, just after `auto`: see ordered stops through, and end pulses."""
        obeying = [plc for plc in self._plant.plcs if self._handover.obeys(plc, seen)]
        tick = Tick(seen, available.outages, lockouts, self.interlocks, obeying, None)
        self._writes.withdraw_all(but_stops=True)
        for name, control in self._controls.items():
            control.maintain(tick, may_move_valves=False)
            self._safeguards[name].keep_orders(tick)
        self._clear_local_failures(obeying)

    def follow(self, plan: VerifiedPlan, period: int) -> None:
        assert self._tick is not None
        for sequencer in self._sequencers:
            sequencer.follow(plan, period, self._tick)
        beating = [plc for plc in self._tick.obeying if self._handover.stage(plc) is Stage.REMOTE]
        self._setpoints.apply(plan, period, self._tick.seen, beating)

    def choose_heartbeats(
        self, plan: VerifiedPlan | None, available: Availability, now_s: float
    ) -> list[str]:
        """Choose the PLCs that get the heartbeat: those whose stations the plan commands."""
        released = {*available.released, *plan.released} if plan else self._plant.stations.keys()
        self.in_control = len(released) < len(self._plant.stations)
        beating = list(self._plant.plcs) if self.in_control else []
        for name in released & self._controls.keys():
            beating = [plc for plc in beating if plc not in self._controls[name].plcs]
        self._handover.beat(beating, now_s)
        return beating

    def conditions(self, forced: dict[str, tuple[AlarmKey, ...]]) -> Iterator[Condition]:
        """`forced` has, by station, the alarms about orders to run that it cannot keep."""
        for each in self._timed_releases.values():
            yield from each.conditions
        yield from self._handover.conditions()
        yield from self._writes.conditions()
        cut_off: dict[str, tuple[AlarmKey, ...]] = {}
        for name, safeguards in self._safeguards.items():
            for tank in safeguards.cut_off_early:
                cut_off[tank] = cut_off.get(tank, ()) + forced.get(name, ())
        unstoppable = {tank for each in self._safeguards.values() for tank in each.unstoppable}
        yield from self.cut_offs.conditions(dict.fromkeys(unstoppable, ()) | cut_off, unstoppable)
        for control in self._controls.values():
            yield from control.overruled
            control.overruled = []

    def _clear_local_failures(self, obeying: Collection[str]) -> None:
        """A PLC under its own control is right to ignore a write."""
        for command in (
            each for control in self._controls.values() for each in control.commands.values()
        ):
            if command.plc not in obeying or not self._handover.has_beaten(command.plc):
                self._writes.clear_failures(command.signals)

    def _why_uncommandable(self, name: str, seen: Observation) -> Release | None:
        """A heartbeat that no command can follow would only lock the PLC's own control out."""
        control, signals = self._controls[name], self._field.signals
        for signal in (*control.signals, *(f"{plc}.in_control" for plc in sorted(control.plcs))):
            if signal in signals and signal not in seen.values:
                keys = (("field.link", signals[signal]), ("field.reading", signal))
                return Release(why_unknown(signal, seen.snapshot), keys)
        if valve := next(
            (valve for valve in control.station.valves if valve in self._assumed), None
        ):
            return Release(self._assumed[valve])
        if name in self._timed_releases:
            return self._timed_releases[name].release
        release = None
        for device, command in control.commands.items():
            if any(self._writes.failures[signal] >= MOST_FAILURES for signal in command.signals):
                why = f"the commands to {device} do not take"
                alarms = [("dispatch.write", each) for each in self._writes.devices_at(command.plc)]
                release = Release(why, (*alarms, *self._writes.causes_at(command.plc)))
        if (ignoring := sorted(control.plcs & self._handover.ignoring)) and len(control.plcs) > 1:
            why = f"PLC {ignoring[0]} does not follow the heartbeat"
            release = Release(why, (("dispatch.local", ignoring[0]),))
        if release:
            found = (*self._writes.conditions(), *self._handover.conditions())
            kept = [condition for condition in found if condition.key in release.causes]
            self._timed_releases[name] = _TimedRelease(
                seen.monotonic_s + RETRY_AFTER_S, release, kept
            )
        return release


_NO_PLAN = Release("there is no plan", (("plan.released", ""),))


def _stop_all(control: StationControl, release: Release, seen: Observation) -> Reason | None:
    """Pumps may run on into the PLC's control only where one PLC has all of a station in view."""
    station = control.station
    if len(control.plcs) > 1 or any(device in seen.unknown for device in station.devices):
        return Reason(f"{station.name} is being released: {release.why}", release.causes)
    return None
