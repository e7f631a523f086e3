"""An OPC UA server in front of a PLC, for the real client to talk to over a simulated line.

Each reboot moves the plant's namespace, and leaves another plant's nodes at the old index. A failed
instrument shows as an uncertain zero. A write must have its node's type.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from explorer.harness.line import Line
from explorer.harness.site import Site
from explorer.monitor.ground_truth import BrokenPromiseError
from explorer.world.plant_file import MEASUREMENTS, NAMESPACE
from plc_adapters.opcua.client import NAMESPACE_TABLE, SERVER_STATE
from plc_adapters.opcua.services import Value, Variable
from plc_adapters.opcua.tags import NodeId

NEW_SESSION_TRIPS, OLD_SESSION_TRIPS = 10, 5
"""The round trips that OPC UA needs to make a session, and to take one up again."""
_URIS = ("the standard's", "the server's own", "urn:one", "urn:two", "urn:three")
_PYTHON_TYPES: dict[str, type] = {"Boolean": bool, "Int16": int, "Double": float}


@dataclass
class SharedSession:
    """A process's one session with a server, which all the PLCs behind it use."""

    connections: int = 0
    reboots: int | None = None
    """The server's count when the session was made. None if there is none to take up again."""


class SimulatedServer:
    """Implements `plc_adapters.opcua.services.Server`."""

    def __init__(self, site: Site, line: Line, shared: SharedSession) -> None:
        self._site, self._line, self._shared = site, line, shared
        self._session, self._connection = _Session(site, line), 0

    @contextmanager
    def turn(self, timeout_s: float) -> Iterator["_Session"]:
        shared, reboots = self._shared, self._site.reboots[self._line.plc.spec.port]
        if not (self._line.is_connected and shared.reboots == reboots):
            # After a reboot, the old session is asked for in vain before a new one is made.
            trips = OLD_SESSION_TRIPS * (shared.reboots is not None)
            for _ in range(trips + NEW_SESSION_TRIPS * (shared.reboots != reboots)):
                self._line.ask(lambda: None)
            shared.connections, shared.reboots = shared.connections + 1, reboots
        if self._connection != shared.connections:
            self._session, self._connection = _Session(self._site, self._line), shared.connections
        yield self._session

    def hang_up(self) -> None:
        if self._line.is_connected:
            self._shared.reboots = None
        self._line.hang_up()

    close = hang_up


class _Session:
    most_nodes = 20

    def __init__(self, site: Site, line: Line) -> None:
        self._site, self._line = site, line
        self._index = 2 + site.reboots[line.plc.spec.port] % 3

    def read(self, nodes: Sequence[NodeId]) -> list[Value]:
        return self._line.ask(lambda: [self._value(node) for node in nodes])

    def describe(self, nodes: Sequence[NodeId]) -> list[Variable]:
        return self._line.ask(lambda: [Variable(self._coding(node)[0], True) for node in nodes])

    def write(self, node: NodeId, raw: float, data_type: str) -> str:
        declared, scale = self._coding(node)
        if node.namespace != self._index:
            broken = BrokenPromiseError(6, f"another plant's {node.identifier} is written")
            self._site.broken = self._site.broken or broken
        if data_type != declared or type(raw) is not _PYTHON_TYPES[declared]:
            return self._line.ask(lambda: "BadTypeMismatch")
        self._line.write(node.identifier.removeprefix("s="), round(raw * scale, 9))
        return ""

    def _value(self, node: NodeId) -> Value:
        if node == SERVER_STATE:
            return Value(0, "Int32")
        if node == NAMESPACE_TABLE:
            return Value([*_URIS[: self._index], NAMESPACE, *_URIS[self._index :]], "String[]")
        (data_type, scale), (item, signal) = self._coding(node), _signal(node)
        value = self._line.plc.read(item, signal) if node.namespace == self._index else 0
        raw = (value or 0) / scale
        return Value(
            _PYTHON_TYPES[data_type](raw if data_type == "Double" else round(raw)),
            data_type,
            "UncertainLastUsableValue" if value is None else "",
        )

    def _coding(self, node: NodeId) -> tuple[str, float]:
        """A node's type, and what one unit of it stands for."""
        item, signal = _signal(node)
        if signal == "speed_setpoint" and (inverter := self._site.design.devices[item].inverter):
            return ("Int16", inverter.step_percent) if inverter.step_percent else ("Double", 1)
        if signal in ("heartbeat", "alive"):
            return "Int16", 1
        return "Double" if signal in MEASUREMENTS else "Boolean", 1


def _signal(node: NodeId) -> tuple[str, str]:
    item, _, signal = node.identifier.removeprefix("s=").partition(".")
    return item, signal
