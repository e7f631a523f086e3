"""Where a value lies in an OPC UA server."""

from dataclasses import dataclass
from typing import NamedTuple

from plc_adapters.interface import Tag


class NodeId(NamedTuple):
    """A node, as one session knows it."""

    namespace: int
    identifier: str
    """With its kind, as in "s=T1.level" or "i=42"."""


@dataclass(frozen=True)
class OpcUaTag(Tag):
    namespace: int | str
    """An index, or a URI, whose index may differ from one session to the next."""
    identifier: str
    bit: int | None = None
