"""What the client needs of an OPC UA server, in terms that are free of any library."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from plc_adapters.opcua.tags import NodeId


@dataclass(frozen=True)
class Value:
    raw: object = None
    type: str = ""
    """The built-in type that it came as, such as "Int16"."""
    fault: str = ""
    """The name of its status, unless that is good."""


@dataclass(frozen=True)
class Variable:
    """What a server declares of a node."""

    type: str = ""
    """The built-in type of its values, with "[]" for an array. Empty if any of several will do."""
    writable: bool | None = None
    """By whoever is logged in. None if the server does not say, as for a node that it lacks."""


class Session(Protocol):
    """Each request raises LinkError, or RefusedError if the server turns down the whole of it."""

    @property
    def most_nodes(self) -> int:
        """How many nodes fit in one request."""

    def read(self, nodes: Sequence[NodeId]) -> list[Value]: ...

    def describe(self, nodes: Sequence[NodeId]) -> list[Variable]: ...

    def write(self, node: NodeId, raw: float, data_type: str) -> str:
        """Returns the name of the status, unless that is good."""


class Server(Protocol):
    def turn(self, timeout_s: float) -> AbstractContextManager[Session]:
        """Hold the session, and connect first if need be. Raises LinkError.

        Each new connection gives a new object, since the server may have changed in between.
        """

    def hang_up(self) -> None: ...

    def close(self) -> None: ...


def printable(text: object) -> str:
    """A server's text, without the control characters that could steer a terminal or fake a log."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))
