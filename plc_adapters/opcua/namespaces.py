"""Finds each tag's node in a server's table of namespaces, which may change at any restart."""

from collections.abc import Sequence
from urllib.parse import unquote

from plc_adapters.opcua.services import printable
from plc_adapters.opcua.tags import NodeId, OpcUaTag

_FIRST_MOVABLE = 2
"""Namespace 0 is always the standard's, and 1 the server's own, whatever it calls itself."""


class Namespaces:
    def __init__(self) -> None:
        self.uris: tuple[str, ...] = ()
        self._first_seen: dict[int, str] = {}

    def update(self, uris: Sequence[str]) -> None:
        self.uris = tuple(uris)
        self._first_seen = dict(enumerate(uris)) | self._first_seen

    def find(self, tag: OpcUaTag) -> NodeId | str:
        """The tag's node, or why it has none."""
        namespace = tag.namespace
        if isinstance(namespace, str):
            # In a node's name, a URI has its semicolons and per cent signs escaped.
            uri = namespace if namespace in self.uris else unquote(namespace)
            if uri not in self.uris:
                return f"the server has no namespace {printable(uri)}"
            return NodeId(self.uris.index(uri), tag.identifier)
        if _FIRST_MOVABLE <= namespace < len(self.uris):
            was, now = self._first_seen[namespace], self.uris[namespace]
            if was != now:
                # The same identifier may well exist there, and belong to another pump.
                return printable(
                    f"namespace {namespace} was {was}, and is now {now}: "
                    f"write nsu={was} in place of ns={namespace}"
                )
        return NodeId(namespace, tag.identifier)
