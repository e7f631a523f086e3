"""What joins one PLC's part of the tag map to the adapter for its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from plc_adapters.interface import Client, Kind, Sample, Scaling, Tag
from service.arguments import DATA_DIR
from service.field.units import Conversion, conversion_for
from service.plant import tag_map
from service.plant.plant import Plant

AdapterTag = TypeVar("AdapterTag", bound=Tag)


@dataclass(frozen=True)
class MappedSignal(Generic[AdapterTag]):
    item: str
    signal: str
    entry: tag_map.Tag
    """The tag's keys in the plant file."""
    tag: AdapterTag
    conversion: Conversion

    @property
    def reading_name(self) -> str:
        return f"{self.item}.{tag_map.read_as(self.signal)}"


class Driver(ABC, Generic[AdapterTag]):
    """Each protocol has a subclass in `service.field.drivers`. Making one opens no connection."""

    def __init__(self, plant: Plant, name: str, data_dir: Path = DATA_DIR) -> None:
        """`data_dir` holds what must stay out of the plant file, such as certificates."""
        self.plant = plant
        self.data_dir = data_dir
        self.name = name
        self.plc = plant.plcs[name]

    @cached_property
    def signals(self) -> tuple[MappedSignal[AdapterTag], ...]:
        """The handshake first, then the other tags in the file's order."""
        handshake = [(self.name, signal, entry) for signal, entry in self.plc.handshake.items()]
        return tuple(
            MappedSignal(
                item,
                signal,
                entry,
                self.locate(_shared_part(item, signal, entry), entry),
                conversion_for(self.plant, item, signal, entry),
            )
            for item, signal, entry in handshake + self.plc.item_tags
        )

    @abstractmethod
    def locate(self, tag: Tag, entry: Any) -> AdapterTag:
        """Add to a tag where it lies in the PLC, from its entry in the plant file."""

    @abstractmethod
    def open_client(
        self, now: Callable[[], datetime], on_reply: Callable[[float], None] = lambda _: None
    ) -> Client[AdapterTag]:
        """A client that polls `signals`, and tells `on_reply` how many seconds each reply took."""

    def check_setup(self) -> None:
        """Raises InputError if this machine lacks a library, a certificate or a login."""

    # The rest serves `check --live`. The defaults suit most protocols.

    def request_s(self, reply_s: float) -> float:
        """How long one request holds the connection, if its reply takes `reply_s`."""
        return reply_s

    def requests_per_write(self, tag: AdapterTag) -> int:
        return 1

    def raw_text(self, sample: Sample) -> str:
        return " ".join(map(str, sample.raw))

    def why_unwritable(self, tag: AdapterTag, sample: Sample) -> str:
        """Why a write would fail, if the PLC tells that without one."""
        return ""

    def hints(self, samples: Mapping[str, Sample]) -> Mapping[str, str]:
        """By tag name, what to try in the plant file to cure an implausible value."""
        return {}


def _shared_part(item: str, signal: str, entry: tag_map.Tag) -> Tag:
    kind = Kind.COUNTER if signal in tag_map.COUNTERS else Kind.STATE
    scaling = Scaling(entry.scale, entry.offset)
    if entry.range:
        raw_range = entry.raw_range or (4, 20)
        scaling = Scaling.between(raw_range, entry.range, current_loop=bool(entry.loop))
    return Tag(
        f"{item}.{signal}",
        kind=Kind.MEASUREMENT if tag_map.is_number(signal) else kind,
        invert=entry.invert,
        scaling=scaling,
        valid=entry.valid,
        sentinels=entry.sentinels,
    )
