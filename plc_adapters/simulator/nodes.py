"""An OPC UA PLC's nodes: each has a type, and takes a write of that type alone."""

import struct
from collections.abc import Callable, Collection, Sequence

from plc_adapters.interface import Kind
from plc_adapters.opcua import codec
from plc_adapters.opcua.services import Value
from plc_adapters.opcua.tags import OpcUaTag
from plc_adapters.quality import saturate, to_raw

Place = tuple[int | str, str]
"""A node's namespace, as the tag map gives it, and its identifier."""

_TYPES = {Kind.MEASUREMENT: "Float", Kind.STATE: "Boolean", Kind.COUNTER: "Int16"}
_FULL_SCALE = (-3e38, 3e38)


class Nodes:
    """Implements `plc_adapters.simulator.plc.TagMemory`."""

    def __init__(
        self,
        written: Collection[str],
        tags: Sequence[OpcUaTag],
        on_write: Callable[[OpcUaTag], None],
    ) -> None:
        """`written` names the tags that a client may write."""
        self._writable = {_place(tag): tag for tag in tags if tag.name in written}
        self._on_write = on_write
        self.names = {_place(tag): tag.name for tag in reversed(tags)}
        """The first tag at each node."""
        self.types = {_place(tag): _TYPES[tag.kind] for tag in tags}
        for tag in sorted((tag for tag in tags if tag.bit is not None), key=lambda t: t.bit or 0):
            bits = next(bits for bits in (16, 32, 64) if (tag.bit or 0) < bits)
            self.types[_place(tag)] = f"UInt{bits}"
        self.values = {place: _as(0, name) for place, name in self.types.items()}

    def value(self, tag: OpcUaTag) -> float | None:
        return codec.decode(tag, self.values[_place(tag)]).value

    def set(self, tag: OpcUaTag, value: float) -> None:
        place = _place(tag)
        if tag.kind is Kind.MEASUREMENT:
            value = saturate(tag, value, _FULL_SCALE)
        raw = to_raw(tag, value)
        if tag.bit is not None:
            word = self.values[place].raw
            raw = (word if isinstance(word, int) else 0) & ~(1 << tag.bit) | int(raw) << tag.bit
        self.values[place] = _as(raw, self.types[place])

    def store(self, tag: OpcUaTag, raw: Value, /) -> None:
        self.values[_place(tag)] = raw

    def is_writable(self, tag: OpcUaTag) -> bool:
        return self.takes_writes(_place(tag))

    def takes_writes(self, place: Place) -> bool:
        return place in self._writable

    def write(self, place: Place, value: Value) -> None:
        self.values[place] = value
        self._on_write(self._writable[place])


def _place(tag: OpcUaTag) -> Place:
    return tag.namespace, tag.identifier


def _as(raw: float, data_type: str) -> Value:
    if data_type == "Float":
        return Value(struct.unpack("f", struct.pack("f", raw))[0], data_type)
    return Value(bool(raw) if data_type == "Boolean" else round(raw), data_type)
