"""Applies a plan: writes each period's commands at its time, in the safe order."""

from collections.abc import Iterator
from dataclasses import replace

from service.control.alarms import Condition
from service.control.field import Field, Outcome
from service.control.observer import Observation
from service.control.records import Command, Cycle, Recorder, Severity
from service.control.sequence import Write, next_writes
from service.planning.plan import Plan
from service.plant.plant import Mode, Plant, Station


class Dispatcher:
    """Decides from the PLC's own command registers and feedback, never from what it sent.

    So a write that was lost, or undone by a PLC's restart, is simply made again.
    """

    def __init__(self, plant: Plant, field: Field, recorder: Recorder) -> None:
        self._plant = plant
        self._field = field
        self._recorder = recorder
        self._waiting_since_s: dict[str, float] = {}
        self._write_faults: dict[str, str] = {}

    def apply(self, cycle: Cycle, plan: Plan, period: int, seen: Observation) -> None:
        for name, station in self._plant.stations.items():
            if self._obeys(station, seen) and self._at_rest(station, seen):
                mode = station.mode(plan.mode_in(name, period))
                self._write(next_writes(station, seen.devices, mode), station, mode, cycle, seen)

    def stand_down(self) -> None:
        """The PLCs are in control: what their devices do is no longer ours to time."""
        self._waiting_since_s.clear()
        self._write_faults.clear()

    def conditions(self, now_s: float) -> Iterator[Condition]:
        for device, detail in self._write_faults.items():
            message = f"The command to {device} did not take: {detail}."
            yield Condition("dispatch.write", device, Severity.CRITICAL, message)
        for device, since_s in self._waiting_since_s.items():
            if now_s - since_s > (timeout_s := self._timeout_s(device)):
                message = f"{device} has not followed its command within {timeout_s:g} s."
                yield Condition("dispatch.feedback", device, Severity.CRITICAL, message)

    def _obeys(self, station: Station, seen: Observation) -> bool:
        """Whether the station's PLCs have taken up our heartbeat. Until then they ignore us."""
        signals = self._field.signals
        flags = {f"{signals[f'{d}.command']}.in_control" for d in (*station.pumps, *station.valves)}
        return all(seen.values.get(flag) for flag in flags if flag in signals)

    def _at_rest(self, station: Station, seen: Observation) -> bool:
        at_rest = True
        for device in (*station.pumps, *station.valves):
            command = seen.values.get(f"{device}.command")
            if device not in seen.travelling and command == seen.devices[device]:
                self._waiting_since_s.pop(device, None)
            else:
                self._waiting_since_s.setdefault(device, seen.monotonic_s)
                at_rest = False
        return at_rest

    def _timeout_s(self, device: str) -> float:
        if pump := self._plant.pumps.get(device):
            return pump.start_timeout_s
        return self._plant.valves[device].travel_timeout_s

    def _write(
        self, writes: list[Write], station: Station, mode: Mode, cycle: Cycle, seen: Observation
    ) -> None:
        for device in (*station.pumps, *station.valves):
            self._write_faults.pop(device, None)
        if any(device in seen.held_s for device, _ in writes):
            return
        reason = f"{station.name} goes to mode {mode.name}"
        for device, on in writes:
            command = Command(self._plant.name, seen.time, device, on, reason, cycle.id)
            self._recorder.add(command)
            result = self._field.write(device, on)
            self._recorder.add(replace(command, outcome=result.outcome, detail=result.detail))
            if result.outcome is not Outcome.CONFIRMED:
                self._write_faults[device] = result.detail
                return
