"""What every protocol's adapter offers: tags in, judged samples out, writes and errors."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, Protocol, TypeVar, runtime_checkable


class Kind(StrEnum):
    MEASUREMENT = "measurement"
    STATE = "state"
    """Reads as 0 or 1. Any raw value but zero is 1."""
    COUNTER = "counter"
    """Counts through every value, so no value can stand for "no value"."""


@dataclass(frozen=True)
class Scaling:
    """value = raw × scale + offset"""

    scale: float = 1.0
    offset: float = 0.0
    raw_range: tuple[float, float] | None = None
    current_loop: bool = False
    """Whether the ends of `raw_range` are 4 and 20 mA."""

    @classmethod
    def between(
        cls, raw: tuple[float, float], scaled: tuple[float, float], *, current_loop: bool = False
    ) -> "Scaling":
        scale = (scaled[1] - scaled[0]) / (raw[1] - raw[0])
        return cls(scale, scaled[0] - raw[0] * scale, raw, current_loop)


@dataclass(frozen=True)
class Tag:
    """A value in a PLC, and what it means. Each adapter's subclass adds where to find it."""

    name: str
    _: KW_ONLY
    kind: Kind = Kind.MEASUREMENT
    invert: bool = False
    scaling: Scaling = Scaling()
    valid: tuple[float, float] | None = None
    """A scaled value outside these limits is bad."""
    sentinels: tuple[float, ...] | None = None
    """Raw values that mean "no value". None stands for the usual ones of the data type."""


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


@dataclass(frozen=True)
class Sample:
    """One reading of a tag, scaled and judged."""

    value: float | None
    """None if the quality is bad, so that a failed instrument never reads as zero."""
    quality: Quality
    reason: str
    """Why the quality is not good, in an operator's words."""
    raw: tuple[Any, ...]
    """What the PLC sent, such as Modbus registers. Empty if it refused the read."""
    time: datetime
    type: str = ""
    """The name of its data type. This and the next two are for a PLC that describes its tags."""
    writable: bool | None = None
    step: float = 0.0
    """The least change of `value`, if the PLC holds a whole number."""


class PlcError(Exception):
    """A request failed. The message is fit for an operator."""


class LinkError(PlcError):
    """The PLC gave no reply that can be trusted. A write may still have taken effect."""


class RejectedError(LinkError):
    """The link will stay down until someone acts, as on a certificate or a login."""


class BusyError(PlcError):
    """The request could not go out in time, or was called off. Nothing was sent."""


class RefusedError(PlcError):
    """The link works, and the PLC refused this request."""


@runtime_checkable
class SlowToConnect(Protocol):
    """A client whose connection takes many round trips, which should not age its readings."""

    def connect(self) -> None:
        """Connect, unless it is connected. Raises LinkError."""


AdapterTag = TypeVar("AdapterTag", bound=Tag, contravariant=True)


class Client(Protocol[AdapterTag]):
    """A connection to one PLC, made with the tags to poll.

    It connects when a request needs it to. Each request ends within the PLC's timeout, and is
    never queued or repeated: a late command would act on a plant that has since changed.
    """

    def poll(self, between: Callable[[], None]) -> Mapping[str, Sample]:
        """Read every tag, by name. A refused tag is a bad sample; a failed link is a LinkError.

        Call `between` after each request, so that a command need not wait for a whole poll.
        """

    def read(self, tag: AdapterTag) -> Sample:
        """Read one tag, as `poll` would."""

    def send(self, tag: AdapterTag, value: float, check: Callable[[], None]) -> None:
        """Write a value, and leave reading it back to a later poll. Raises PlcError.

        Call `check` just before the write goes out. It may raise, to call the write off.
        """

    def hang_up(self) -> None:
        """Free the connection for another master. The next request connects again."""

    def close(self) -> None: ...
