"""A whole protocol that is not Modbus: its PLCs are dictionaries, and a tag is a key in one."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from plc_adapters import interface
from plc_adapters.interface import LinkError, Quality, RefusedError, Sample
from plc_adapters.quality import judge, to_raw
from service.field.driver import Driver
from service.plant.tag_map import Plc, Tag

# The adapter.


@dataclass
class Memory:
    values: dict[str, float] = field(default_factory=dict)
    up: bool = True


MEMORIES: dict[str, Memory] = {}
"""By URL."""


@dataclass(frozen=True)
class NodeTag(interface.Tag):
    node: str


class MemoryClient:
    def __init__(self, url, tags, now, on_reply):
        self._url, self._tags, self._now, self._on_reply = url, tags, now, on_reply

    def poll(self, between):
        samples = {tag.name: self.read(tag) for tag in self._tags}
        self._on_reply(0.001)
        between()
        return samples

    def read(self, tag):
        raw = self._connect().get(tag.node)
        if raw is None:
            return Sample(None, Quality.BAD, "there is no such node", (), self._now())
        return Sample(*judge(tag, raw), (raw,), self._now())

    def send(self, tag, value, check):
        values = self._connect()
        check()
        if tag.node not in values:
            raise RefusedError("there is no such node")
        values[tag.node] = to_raw(tag, value)

    def hang_up(self):
        """There is no connection to drop."""

    close = hang_up

    def _connect(self):
        if not MEMORIES[self._url].up:
            raise LinkError(f"{self._url} does not answer")
        return MEMORIES[self._url].values


# The plant file's keys.


class NodeEntry(Tag):
    node: str

    @property
    def location(self):
        return self.node


class MemoryPlc(Plc):
    LOCATION_KEYS = frozenset({"node"})

    protocol: Literal["memory"]
    url: str
    heartbeat: NodeEntry | None = None
    alive: NodeEntry | None = None
    in_control: NodeEntry | None = None
    tags: dict[str, dict[str, NodeEntry]] = Field(default_factory=dict)

    @property
    def endpoint(self):
        return self.url

    def at(self, host, port):
        return self.model_copy(update={"url": f"memory://{host}:{port}"})


# The driver, which joins the two.


class MemoryDriver(Driver):
    def locate(self, tag, entry):
        return NodeTag(**vars(tag), node=entry.node)

    def open_client(self, now, on_reply=lambda _: None):
        return MemoryClient(self.plc.url, [each.tag for each in self.signals], now, on_reply)
