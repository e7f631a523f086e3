"""What the steps of a layout share: cells in columns, and links between neighbouring columns."""

from bisect import bisect, insort
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import comb


@dataclass(eq=False)
class Cell:
    """A symbol's place in a column, or that of a pipe that passes through the column."""

    column: int
    width: int = 0
    above: int = 0
    below: int = 0
    """These two are its extent from its axis, along which its pipes run."""
    row: int = 0
    """Its rank in its column, from the top."""
    y: int = 0
    lefts: list["Link"] = field(default_factory=list)
    rights: list["Link"] = field(default_factory=list)


@dataclass(eq=False)
class Port:
    """Where pipes meet one side of a cell."""

    cell: Cell
    drop: int = 0
    """How far below the axis."""

    @property
    def y(self) -> int:
        return self.cell.y + self.drop

    @property
    def rank(self) -> float:
        return self.cell.row + self.drop / 1000


@dataclass(frozen=True)
class Link:
    left: Port
    right: Port


Columns = list[list[Cell]]


def fans(links: Sequence[Link]) -> list[list[Link]]:
    """The links between two columns, grouped by the port that they fan out of, or else into."""
    leaving = Counter(link.left for link in links)
    found: dict[Port, list[Link]] = defaultdict(list)
    for link in links:
        found[link.left if leaving[link.left] > 1 else link.right].append(link)
    return list(found.values())


def crossing_pairs(bundles: Sequence[Sequence[Link]]) -> int:
    """Two bundles are clear of each other if one is above the other on both sides."""
    ends = [[(link.left.rank, link.right.rank) for link in links] for links in bundles]
    tops = sorted(tuple(map(min, zip(*each, strict=True))) for each in ends)
    bottoms = sorted((tuple(map(max, zip(*each, strict=True))) for each in ends), reverse=True)
    passed: list[float] = []
    clear = 0
    for top in tops:
        while bottoms and bottoms[-1] < top:
            insort(passed, bottoms.pop()[1])
        clear += bisect(passed, top[1])
    return comb(len(bundles), 2) - clear
