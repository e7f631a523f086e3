"""One simulated PLC: its signals, its commands, and its side of the heartbeat handshake."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from plc_adapters.interface import Kind, Tag
from plc_adapters.simulator.physics import SHARE

_COUNTER_WRAP = 0x7FFF
_PULSES = {"stop": False, "close_command": False, "start": True, "open_command": True}
"""The output that each pulsed command asks for."""


@dataclass(frozen=True)
class Point:
    """A signal of a tank, demand, pump or valve, or of the PLC itself."""

    item: str
    signal: str
    tag: Tag
    to_field_units: Callable[[float], float] = float
    """From m³, m³/h or kW to what the instrument reports."""
    pulse_s: float | None = None
    """How long the master holds a pulsed command. Without this, the PLC clears the tag."""


class TagMemory(Protocol):
    """A PLC's tags, as one protocol codes them. Each `tag` is of that protocol's class."""

    def value(self, tag: Any) -> float | None: ...

    def set(self, tag: Any, value: float) -> None:
        """A measurement is held within what a healthy instrument could report."""

    def store(self, tag: Any, raw: Any, /) -> None:
        """Put in what a client would be sent."""

    def is_writable(self, tag: Any) -> bool: ...


@dataclass(frozen=True)
class PlcSetup:
    name: str
    points: tuple[Point, ...]
    watchdog_s: float
    memory: Callable[[Sequence[Any], Callable[[Tag], None]], TagMemory]
    """Makes the memory, from the tags and from whom to tell when a client writes one."""


class SimulatedPlc:
    def __init__(self, setup: PlcSetup, on_write: Callable[[Point, float | None], None]) -> None:
        self.setup = setup
        self.in_control = False
        """Whether the PLC follows remote commands. It starts in local control."""
        self.expiry_s = 0.0
        """When the watchdog runs out."""
        self.forced: dict[str, Any] = {}
        """Registers, or a node's `Value`, that replace a signal's true value, by the tag's name."""
        self.distortions: dict[str, Callable[[float], float]] = {}
        """From a signal's true value, in m³, m³/h or kW, to the one shown, by the tag's name."""
        self.halted = False
        """Its program has stopped, while its tags are still served."""
        self.commands = {p.item: p for p in setup.points if p.signal == "command"}
        self._pulses = [p for p in setup.points if p.signal in _PULSES]
        self.devices = (*self.commands, *dict.fromkeys(p.item for p in self._pulses))
        """The pumps and valves that it takes commands for, held or pulsed."""
        self._standing: set[str] = set()
        self._pulsed: dict[str, bool] = {}
        self._heartbeat = next((p for p in setup.points if p.signal == "heartbeat"), None)
        self._setpoints = [p for p in setup.points if p.signal.startswith(SHARE)]
        self._written = [p for p in setup.points if p.signal in ("command", "heartbeat")]
        self.speeds = {p.item: p for p in setup.points if p.signal == "speed_setpoint"}
        self._written += [*self._setpoints, *self.speeds.values(), *self._pulses]
        self._reported = [p for p in setup.points if p not in self._written]
        self._on_write = on_write
        self._shown: dict[str, float] = {}
        self._alive = 0
        self.memory = setup.memory([point.tag for point in setup.points], self._note_write)
        for point in self._pulses:
            self.memory.set(point.tag, 0)
        self._last_beat = self._beat()

    def watch(self, elapsed_s: float) -> None:
        """Any change of the heartbeat restarts the watchdog, so the counter may wrap or restart."""
        if (beat := self._beat()) != self._last_beat:
            self._last_beat, self.expiry_s = beat, elapsed_s + self.setup.watchdog_s
            self.in_control = True
        elif elapsed_s >= self.expiry_s:
            self.in_control = False

    def scan_pulses(self) -> None:
        """Find the rising edges. A pulse that comes and goes between two scans is missed."""
        high = [point for point in self._pulses if self.memory.value(point.tag)]
        stopped = {point.item for point in high if not _PULSES[point.signal]}
        # As in a motor starter, a start does nothing while the stop is held.
        self._pulsed = {
            p.item: p.item not in stopped for p in high if p.tag.name not in self._standing
        }
        self._standing = {point.tag.name for point in high if point.pulse_s}
        for point in high:
            if not point.pulse_s:
                self.memory.set(point.tag, 0)

    def reboot(self) -> None:
        """Come back in local control, with the commands and the heartbeat cleared."""
        for point in self._written:
            self.memory.set(point.tag, 0)
        self.in_control, self.expiry_s, self._last_beat = False, 0.0, self._beat()

    def command(self, device: str, output: bool) -> bool:
        """What the master asks of a device. Between pulses, that is its present `output`."""
        if device not in self.commands:
            return self._pulsed.get(device, output)
        return bool(self.memory.value(self.commands[device].tag))

    def setpoints(self) -> dict[str, float]:
        """The set-points in force. There are none in local control."""
        return {
            p.tag.name: self.memory.value(p.tag) or 0.0 for p in self._setpoints if self.in_control
        }

    def speed(self, pump: str) -> float:
        """The speed that the master asks of a drive."""
        return self.memory.value(self.speeds[pump].tag) or 0.0

    def mirror(self, outputs: Iterable[tuple[str, bool]], speeds: Mapping[str, float]) -> None:
        """Show the real outputs as commands and clear the pulses, so a hand-over moves nothing."""
        for point in self._pulses:
            self.memory.set(point.tag, 0)
        for device, output in outputs:
            self.memory.set(self.commands[device].tag, output)
        for pump, point in self.speeds.items():
            self.memory.set(point.tag, speeds[pump])

    def publish(self, measure: Callable[[str, str], float]) -> None:
        if self.halted:
            return
        self._alive = self._alive % _COUNTER_WRAP + 1
        own = {"alive": self._alive, "in_control": self.in_control}
        for point in self._reported:
            tag = point.tag
            if tag.name in self.forced:
                self.memory.store(tag, self.forced[tag.name])
                self._shown.pop(tag.name, None)
                continue
            value = own[point.signal] if point.signal in own else measure(point.item, point.signal)
            if distort := self.distortions.get(tag.name):
                value = distort(value)
            # A client may have written over a holding register or a coil.
            if self._shown.get(tag.name) != value or self.memory.is_writable(tag):
                self._shown[tag.name] = value
                is_measurement = tag.kind is Kind.MEASUREMENT
                self.memory.set(tag, point.to_field_units(value) if is_measurement else value)

    def _beat(self) -> float | None:
        return self.memory.value(self._heartbeat.tag) if self._heartbeat else None

    def _note_write(self, tag: Tag) -> None:
        for point in (point for point in self._written if point.tag is tag):
            self._on_write(point, self.memory.value(tag))
