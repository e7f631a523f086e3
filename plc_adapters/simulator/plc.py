"""One simulated PLC: its signals, its commands, and its side of the heartbeat handshake."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from plc_adapters.interface import Kind
from plc_adapters.modbus import codec
from plc_adapters.modbus.client import Signature
from plc_adapters.modbus.device import Device
from plc_adapters.modbus.tags import ModbusTag, Table, Words
from plc_adapters.simulator.memory import Memory
from plc_adapters.simulator.physics import SHARE

_COUNTER_WRAP = 0x7FFF
_PULSES = {"stop": False, "close_command": False, "start": True, "open_command": True}
"""The output that each pulsed command asks for."""


@dataclass(frozen=True)
class Point:
    """A signal of a tank, demand, pump or valve, or of the PLC itself."""

    item: str
    signal: str
    tag: ModbusTag
    to_field_units: Callable[[float], float] = float
    """From m³, m³/h or kW to what the instrument reports."""
    pulse_s: float | None = None
    """How long the master holds a pulsed command. Without this, the PLC clears the tag."""


@dataclass(frozen=True)
class PlcSetup:
    name: str
    device: Device
    points: tuple[Point, ...]
    watchdog_s: float = 60.0
    signature: Signature | None = None


class SimulatedPlc:
    def __init__(self, setup: PlcSetup, on_write: Callable[[Point, float | None], None]) -> None:
        self.setup = setup
        self.in_control = False
        """Whether the PLC follows remote commands. It starts in local control."""
        self.expiry_s = 0.0
        """When the watchdog runs out."""
        self.forced: dict[str, Words] = {}
        """Registers that replace a signal's true value, by the tag's name."""
        self.distortions: dict[str, Callable[[float], float]] = {}
        """From a signal's true value, in m³, m³/h or kW, to the one shown, by the tag's name."""
        self.halted = False
        """Its program has stopped, while its registers are still served."""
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
        tags = [point.tag for point in setup.points]
        if setup.signature:
            tags.append(setup.signature.tag)
        self.memory = Memory(setup.device, tags, self._note_write)
        if setup.signature:
            self._store(setup.signature.tag, setup.signature.value)
        for point in self._pulses:
            self._store(point.tag, 0)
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
        high = [point for point in self._pulses if self._value(point.tag)]
        stopped = {point.item for point in high if not _PULSES[point.signal]}
        # As in a motor starter, a start does nothing while the stop is held.
        self._pulsed = {
            p.item: p.item not in stopped for p in high if p.tag.name not in self._standing
        }
        self._standing = {point.tag.name for point in high if point.pulse_s}
        for point in high:
            if not point.pulse_s:
                self._store(point.tag, 0)

    def reboot(self) -> None:
        """Come back in local control, with the commands and the heartbeat cleared."""
        for point in self._written:
            self._store(point.tag, 0)
        self.in_control, self.expiry_s, self._last_beat = False, 0.0, self._beat()

    def command(self, device: str, output: bool) -> bool:
        """What the master asks of a device. Between pulses, that is its present `output`."""
        if device not in self.commands:
            return self._pulsed.get(device, output)
        return bool(self._value(self.commands[device].tag))

    def setpoints(self) -> dict[str, float]:
        """The set-points in force. There are none in local control."""
        return {p.tag.name: self._value(p.tag) or 0.0 for p in self._setpoints if self.in_control}

    def speed(self, pump: str) -> float:
        """The speed that the master asks of a drive."""
        return self._value(self.speeds[pump].tag) or 0.0

    def mirror(self, outputs: Iterable[tuple[str, bool]], speeds: Mapping[str, float]) -> None:
        """Show the real outputs as commands and clear the pulses, so a hand-over moves nothing."""
        for point in self._pulses:
            self._store(point.tag, 0)
        for device, output in outputs:
            self._store(self.commands[device].tag, output)
        for pump, point in self.speeds.items():
            self._store(point.tag, codec.saturate(point.tag, speeds[pump]))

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
            if self._shown.get(tag.name) != value or tag.table in ("holding", "coil"):
                self._shown[tag.name] = value
                if tag.kind is Kind.MEASUREMENT:
                    value = codec.saturate(tag, point.to_field_units(value))
                self._store(tag, value)

    def _beat(self) -> Words:
        return self.memory.load(self._heartbeat.tag) if self._heartbeat else ()

    def _value(self, tag: ModbusTag) -> float | None:
        return codec.decode(tag, self.memory.load(tag)).value

    def _store(self, tag: ModbusTag, value: float) -> None:
        register = 0 if tag.bit is None else self.memory.load(tag)[0]
        self.memory.store(tag, codec.encode(tag, value, register=register))

    def _note_write(self, table: Table, address: int, masks: Words) -> None:
        for point in self._written:
            tag = point.tag
            if tag.table != table or tag.end <= address or tag.address >= address + len(masks):
                continue
            if tag.bit is None or masks[tag.address - address] & codec.bit_mask(tag):
                self._on_write(point, self._value(tag))
