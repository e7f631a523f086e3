"""What a picture is drawn from: nodes, and the paths that water takes through them."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from service.schematic.routes import Route

T = TypeVar("T", bound=Hashable)


class Kind(StrEnum):
    TANK = "tank"
    PUMP = "pump"
    VALVE = "valve"
    BANK = "bank"
    """Devices in parallel, drawn as one."""
    HEADER = "header"
    """A point where pipes meet."""
    DEMAND = "demand"
    INFLOW = "inflow"
    SOURCE = "source"
    OUTLET = "outlet"


DEVICES = (Kind.PUMP, Kind.VALVE, Kind.BANK)


@dataclass(frozen=True)
class Node:
    kind: Kind
    name: str
    members: tuple[str, ...] = ()
    """The devices of a bank. For a header, source or outlet: the first one that it serves."""
    brief: bool = False
    """Whether a tank is drawn small."""


@dataclass(frozen=True)
class Draw:
    """Water that consumers take from a tank."""

    demand: str
    tank: str


@dataclass(frozen=True)
class Arrival:
    inflow: str


Flow = tuple[str, Route] | Draw | Arrival | None
"""What wets a path. A route comes with its station. None is a valve with no known pipework."""


@dataclass(frozen=True)
class Path:
    nodes: tuple[Node, ...]
    flow: Flow

    def passages(self) -> Iterator[tuple[Node, Node, Node]]:
        """Each node but the ends, between the one before it and the one after."""
        return zip(self.nodes, self.nodes[1:], self.nodes[2:], strict=False)


@dataclass(frozen=True)
class Graph:
    nodes: tuple[Node, ...]
    paths: tuple[Path, ...]


def connected(pairs: Iterable[tuple[T, T]]) -> dict[T, int]:
    """A number for each thing, which it shares with all that the pairs lead to from it."""
    groups: dict[T, list[T]] = {}
    for pair in pairs:
        small, large = sorted((groups.setdefault(each, [each]) for each in pair), key=len)
        if small is not large:
            large += small
            groups |= dict.fromkeys(small, large)
    numbers: dict[T, int] = {}
    return {each: numbers.setdefault(group[0], len(numbers)) for each, group in groups.items()}
