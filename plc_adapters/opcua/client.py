"""Reads and writes one PLC's nodes by tag.

Timestamps play no part. A server may leave them standing for as long as a value does not change,
and its clock may be far from ours. Each read asks for the device's present value, and the status
says whether the server has it.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Self

from plc_adapters.interface import BusyError, LinkError, Quality, RefusedError, Sample
from plc_adapters.opcua import codec
from plc_adapters.opcua.namespaces import Namespaces
from plc_adapters.opcua.services import Server, Session, Value, Variable
from plc_adapters.opcua.statuses import about_a_node
from plc_adapters.opcua.tags import NodeId, OpcUaTag

SERVER_STATE, NAMESPACE_TABLE = _HEALTH = NodeId(0, "i=2259"), NodeId(0, "i=2255")
_OUT_OF_SERVICE = {
    1: "failed",
    2: "not configured",
    3: "suspended",
    4: "shutting down",
    5: "under test",
}
"""The server's states, except 6: it runs but has lost some device, whose nodes then say so."""


class OpcUaClient:
    """Implements `plc_adapters.interface.Client`. Several threads may use it at once."""

    def __init__(
        self,
        server: Server,
        polled: Iterable[OpcUaTag],
        timeout_s: float,
        *,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
        on_reply: Callable[[float], None] = lambda _: None,
        stopwatch: Callable[[], float] = time.monotonic,
    ) -> None:
        """`on_reply` is told how many seconds each reply of a poll took."""
        self._server = server
        self._polled = tuple(polled)
        self._timeout_s = timeout_s
        self._now, self._on_reply, self._stopwatch = now, on_reply, stopwatch
        self._namespaces = Namespaces()
        self._session: Session | None = None
        self._variables: dict[NodeId, Variable] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self) -> None:
        with self._turn():
            pass

    def poll(self, between: Callable[[], None] = lambda: None) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        left = self._polled
        while left:
            with self._turn() as session:
                count = max(session.most_nodes - len(_HEALTH), 1)
                samples |= self._read(session, left[:count])
            left = left[count:]
            between()
        return samples

    def read(self, tag: OpcUaTag) -> Sample:
        with self._turn() as session:
            return self._read(session, [tag])[tag.name]

    def send(self, tag: OpcUaTag, value: float, check: Callable[[], None] = lambda: None) -> None:
        asked_s = self._stopwatch()
        with self._turn() as session:
            node = self._namespaces.find(tag)
            if isinstance(node, str):
                raise RefusedError(node)
            try:
                data_type = self._type_of(session, node)
                raw = codec.encode(tag, value, data_type)
                # A command that waited long for a session would act on a plant that has changed.
                if self._stopwatch() - asked_s > 2 * self._timeout_s:
                    raise BusyError("the server took too long to give a session")
                check()
                if status := session.write(node, raw, data_type):
                    raise RefusedError(about_a_node(status))
            except RefusedError:
                # A download to the PLC can change a node's type, and leave the session standing.
                self._variables.pop(node, None)
                raise

    def hang_up(self) -> None:
        self._server.hang_up()

    def close(self) -> None:
        self._server.close()

    @contextmanager
    def _turn(self) -> Iterator[Session]:
        with self._server.turn(self._timeout_s) as session:
            if session is not self._session:
                self._variables.clear()
                self._check_health(*_values(session, _HEALTH))
                self._session = session
            yield session

    def _read(self, session: Session, tags: Sequence[OpcUaTag]) -> dict[str, Sample]:
        found = [self._namespaces.find(tag) for tag in tags]
        nodes = list(dict.fromkeys(each for each in found if isinstance(each, NodeId)))
        variables = self._describe(session, nodes)
        began_s = self._stopwatch()
        *values, state, table = _values(session, [*nodes, *_HEALTH])
        self._on_reply(self._stopwatch() - began_s)
        if self._check_health(state, table) and found != [self._namespaces.find(t) for t in tags]:
            raise LinkError("the server has just renumbered its namespaces")
        by_node, now = dict(zip(nodes, values, strict=True)), self._now()
        return {
            tag.name: Sample(None, Quality.BAD, node, (), now)
            if isinstance(node, str)
            else _sample(tag, by_node[node], variables[node], now)
            for tag, node in zip(tags, found, strict=True)
        }

    def _check_health(self, state: Value, table: Value) -> bool:
        """Take in the server's state and namespaces. Returns whether the namespaces changed."""
        if isinstance(state.raw, int) and state.raw in _OUT_OF_SERVICE and not state.fault:
            raise LinkError(f"the server's state is {_OUT_OF_SERVICE[state.raw]}")
        if table.fault or not isinstance(table.raw, list):
            reason = about_a_node(table.fault or "BadTypeMismatch")
            raise LinkError(f"the server's table of namespaces cannot be read: {reason}")
        before = self._namespaces.uris
        self._namespaces.update([str(uri) for uri in table.raw])
        if has_changed := self._namespaces.uris != before:
            self._variables.clear()
        return has_changed

    def _describe(self, session: Session, nodes: Sequence[NodeId]) -> dict[NodeId, Variable]:
        if new := [node for node in nodes if node not in self._variables]:
            try:
                variables = session.describe(new)
            except RefusedError:
                variables = [Variable()] * len(new)
            self._variables.update(zip(new, variables, strict=True))
        return {node: self._variables[node] for node in nodes}

    def _type_of(self, session: Session, node: NodeId) -> str:
        if declared := self._describe(session, [node])[node].type:
            return declared
        # A node that takes any of several types keeps the one that it has.
        (value,) = session.read([node])
        if value.fault and not value.type:
            raise RefusedError(about_a_node(value.fault))
        return value.type


def _values(session: Session, nodes: Sequence[NodeId]) -> list[Value]:
    try:
        return session.read(nodes)
    except RefusedError as refusal:
        raise LinkError(f"nothing can be read: {refusal}") from refusal


def _sample(tag: OpcUaTag, value: Value, variable: Variable, now: datetime) -> Sample:
    data_type = value.type or variable.type
    raw = () if value.raw is None else (value.raw,)
    step = codec.step(tag, data_type)
    return Sample(*codec.decode(tag, value), raw, now, data_type, variable.writable, step)
