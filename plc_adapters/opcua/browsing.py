"""Walks a server's tree of nodes, for someone who is writing a tag map. Nothing is written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from plc_adapters.interface import RefusedError
from plc_adapters.opcua.client import NAMESPACE_TABLE
from plc_adapters.opcua.namespaces import Namespaces
from plc_adapters.opcua.services import Value, Variable
from plc_adapters.opcua.session import Child, UaSession
from plc_adapters.opcua.tags import NodeId, OpcUaTag

_STANDARD_OBJECTS = [NodeId(0, f"i={number}") for number in (2253, 23470, 31915)]
"""Server, Aliases and Locations, which hold hundreds of nodes and none of a plant's."""


@dataclass(frozen=True)
class Entry:
    depth: int
    name: str
    node: str
    """As a tag map gives it: by the namespace's URI, which a restart does not change."""
    value: Value | None = None
    """None for a folder or another object."""
    variable: Variable | None = None


def browse(
    session: UaSession, namespace: int | str, identifier: str, depth: int, most: int
) -> Iterator[Entry]:
    """Each node under one, parents first, and once only. Raises PlcError.

    A folder with far more than `most` children is cut short after that many.
    """
    (table,) = session.read([NAMESPACE_TABLE])
    namespaces = Namespaces()
    namespaces.update(table.raw if isinstance(table.raw, list) else ())
    root = namespaces.find(OpcUaTag("", namespace, identifier))
    if isinstance(root, str):
        raise RefusedError(root)
    seen = {root, *_STANDARD_OBJECTS}

    def walk(children: Sequence[Child], level: int) -> Iterator[Entry]:
        new = list({each.node: each for each in children if each.node not in seen}.values())
        seen.update(each.node for each in new)
        nodes = [each.node for each in new if each.is_variable]
        facts = zip(session.read(nodes), session.describe(nodes), strict=True)
        for child in new:
            name = _lasting_name(child.node, namespaces.uris)
            yield Entry(level, child.name, name, *(next(facts) if child.is_variable else ()))
            if level + 1 < depth:
                yield from walk(_children_if_allowed(session, child.node, most), level + 1)

    yield from walk(session.children(root, most), 0)


def _children_if_allowed(session: UaSession, node: NodeId, most: int) -> list[Child]:
    try:
        return session.children(node, most)
    except RefusedError:
        return []


def _lasting_name(node: NodeId, uris: Sequence[str]) -> str:
    """Namespace 1 keeps its index, and its URI often holds the name of the server's machine."""
    if node.namespace == 0:
        return node.identifier
    if node.namespace == 1 or node.namespace >= len(uris) or not uris[node.namespace]:
        return f"ns={node.namespace};{node.identifier}"
    uri = uris[node.namespace].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{node.identifier}"
