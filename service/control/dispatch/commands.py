"""Commands one pump or valve, through a held command or a pair of pulses."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from service.control.dispatch.writes import Writes
from service.control.records import Command
from service.control.sensing.observer import Observation
from service.plant.plant import Plant
from service.plant.tag_map import PULSES

LONGEST_REPEAT_S = 60.0
"""The pause between repeats of a pulse doubles up to this."""


class DeviceCommand(ABC):
    def __init__(
        self, plant: Plant, device: str, signals: tuple[str, ...], plc: str, writes: Writes
    ) -> None:
        self._plant = plant
        self._device = device
        self._writes = writes
        self.signals = signals
        self.plc = plc

    @abstractmethod
    def commanded(self, seen: Observation) -> bool | None:
        """The last command, writes in flight included. None if that is not known."""

    @abstractmethod
    def issue(self, on: bool, reason: str, cycle_id: str | None, seen: Observation) -> bool:
        """Write the command unless it already stands. Returns whether it is a change."""

    def is_writing(self, seen: Observation) -> bool:
        return any(self._writes.in_flight(signal) is not None for signal in self.signals)

    def is_retrying(self) -> bool:
        """Whether the write failed and will be repeated, so the device is not at fault."""
        return any(self._writes.failures[signal] for signal in self.signals)

    def withdraw(self) -> None:
        for signal in self.signals:
            self._writes.withdraw(signal)

    def maintain(self, seen: Observation, obeyed: bool, may_repeat: bool) -> None:  # noqa: B027
        """Called on each tick. `obeyed` is whether we may write, and its PLC will follow."""


class HeldCommand(DeviceCommand):
    """The PLC's tag holds the command, so a write that a PLC restart undoes is made again."""

    def commanded(self, seen: Observation) -> bool | None:
        value = self._writes.in_flight(self.signals[0])
        value = seen.values.get(self.signals[0]) if value is None else value
        return None if value is None else bool(value)

    def issue(self, on: bool, reason: str, cycle_id: str | None, seen: Observation) -> bool:
        (signal,) = self.signals
        if self.commanded(seen) != on:
            self._writes.withdraw(signal)
        is_change = self.commanded(seen) != on
        if is_change or (
            not on and self._writes.has_failed(signal) and seen.values.get(signal) != 0
        ):
            command = Command(self._plant.name, seen.time, self._device, on, reason, cycle_id)
            self._writes.send(signal, on, command, seen, urgent=not on)
        return is_change


class PulsedCommand(DeviceCommand):
    """No tag holds the command, so it is kept here, and only the feedback confirms it."""

    def __init__(
        self, plant: Plant, device: str, signals: tuple[str, ...], plc: str, writes: Writes
    ) -> None:
        super().__init__(plant, device, signals, plc, writes)
        self._signal = {False: signals[0], True: signals[1]}
        tags = plant.plcs[plc].tags[device]
        self._pulse_s = {signal: tags[signal.rpartition(".")[2]].pulse_s for signal in signals}
        self._read_back_s = plant.plcs[plc].read_back_s
        self._last: Command | None = None
        self._repeats = False
        self._repeat_s = self._repeat_at_s = 0.0
        self._standing_since_s: dict[str, float] = {}

    def commanded(self, seen: Observation) -> bool | None:
        return self._last.on if self._last else None

    def issue(self, on: bool, reason: str, cycle_id: str | None, seen: Observation) -> bool:
        if self.commanded(seen) == on:
            return False
        self._writes.withdraw(self._signal[not on])
        # A pulse can be lost without a trace, so all are repeated but a pump's start.
        self._repeats = not (on and self._device in self._plant.pumps)
        self._repeat_s = max(self._read_back_s, self._plant.settings.poll_s)
        self._pulse(Command(self._plant.name, seen.time, self._device, on, reason, cycle_id), seen)
        return True

    def is_writing(self, seen: Observation) -> bool:
        return super().is_writing(seen) or any(map(seen.values.get, self.signals))

    def is_retrying(self) -> bool:
        last = self._last
        return bool(last and self._repeats and self._writes.failures[self._signal[last.on]])

    def withdraw(self) -> None:
        self._repeats = False
        if self._last and self._writes.withdraw(self._signal[self._last.on]):
            self._last = None

    def maintain(self, seen: Observation, obeyed: bool, may_repeat: bool) -> None:
        if not obeyed:
            self._last = None
            return
        for signal in self.signals:
            self._end_pulse(signal, seen)
        last, device = self._last, self._device
        if last is None or not (may_repeat and self._repeats):
            return
        unmoved = seen.devices[device] != last.on and device not in seen.travelling
        due = seen.monotonic_s >= self._repeat_at_s and not self.is_writing(seen)
        # A pulse that reads as set has arrived, even if its reply was lost, and must end first.
        signal = self._signal[last.on]
        if (unmoved and due) or (self._writes.has_failed(signal) and not seen.values.get(signal)):
            self._repeat_s = min(2 * self._repeat_s, LONGEST_REPEAT_S)
            again = Command(last.plant, seen.time, device, last.on, last.reason, last.cycle_id)
            self._pulse(again, seen)

    def _pulse(self, command: Command, seen: Observation) -> None:
        signal = self._signal[command.on]
        self._last, self._repeat_at_s = command, seen.monotonic_s + self._repeat_s
        self._standing_since_s[signal] = seen.monotonic_s
        cleared_by_plc = self._pulse_s[signal] is None
        self._writes.send(
            signal, 1, command, seen, urgent=not command.on, self_clearing=cleared_by_plc
        )

    def _end_pulse(self, signal: str, seen: Observation) -> None:
        """Reset a pulse that has lasted long enough, even one that a PLC or a crash left set."""
        if self._writes.in_flight(signal) is not None:
            return
        if not seen.values.get(signal):
            self._standing_since_s.pop(signal, None)
            return
        since_s = self._standing_since_s.setdefault(signal, seen.monotonic_s)
        if receipt := self._writes.receipts.get(signal):
            since_s = max(since_s, receipt.done_s)
        if seen.monotonic_s - since_s >= (self._pulse_s[signal] or 2 * self._read_back_s):
            reason = "the pulse ends"
            command = Command(self._plant.name, seen.time, signal, False, reason, None, value=0)
            self._writes.send(signal, 0, command, seen, urgent=True)


def device_commands(
    plant: Plant, signals: Mapping[str, str], writes: Writes
) -> dict[str, DeviceCommand]:
    """For each device that the tag map lets us command."""
    commands: dict[str, DeviceCommand] = {}
    for device in plant.devices:
        held = f"{device}.command"
        kind = "pump" if device in plant.pumps else "valve"
        pulses = tuple(f"{device}.{name}" for name in PULSES[kind])
        if held in signals:
            commands[device] = HeldCommand(plant, device, (held,), signals[held], writes)
        elif pulses[0] in signals:
            commands[device] = PulsedCommand(plant, device, pulses, signals[pulses[0]], writes)
    return commands
