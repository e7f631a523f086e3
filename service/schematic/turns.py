"""Turns pipes round, so that each meets its device on the proper side.

A pipe leaves one node by the right and enters a later one by the left. That alone would run a pump
backwards when valves reverse its transfer, or bring a valve's two pipes to one side of it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from service.schematic.graph import DEVICES, Kind, Node, Path

_Passage = tuple[Node, Node, Node]


def with_turns(paths: Sequence[Path], order: Sequence[Node]) -> tuple[list[Path], list[Node]]:
    """The paths and the order, with a header beside each device where a pipe must turn back."""
    rank = {node: place for place, node in enumerate(order)}
    ways = _ways(paths, rank)
    turns = {
        (device, side): Node(Kind.HEADER, f"turn {side}", (device.name,))
        for (before, device, after), way in ways.items()
        for neighbour, side in ((before, -way), (after, way))
        if (rank[neighbour] - rank[device]) * side < 0
    }

    def flanked(node: Node, way: int) -> Iterator[Node]:
        return filter(None, (turns.get((node, -way)), node, turns.get((node, way))))

    def turned(path: Path) -> Path:
        inner = (n for each in path.passages() for n in flanked(each[1], ways.get(each, 1)))
        return Path((*path.nodes[:1], *inner, *path.nodes[1:][-1:]), path.flow)

    return [turned(path) for path in paths], [n for node in order for n in flanked(node, 1)]


def _ways(paths: Sequence[Path], rank: Mapping[Node, int]) -> dict[_Passage, int]:
    """1 where water passes a device to the right, or -1. A pump has one way, and a valve keeps
    each neighbour on one side. The passages that need no turn decide."""

    def slope(passage: _Passage) -> int:
        before, device, after = (rank[node] for node in passage)
        return (before < device < after) - (before > device > after)

    passages = (each for path in paths for each in path.passages() if each[1].kind in DEVICES)
    sides: dict[Node, dict[Node, int]] = defaultdict(dict)
    facing: dict[Node, int] = {}
    ways = {}
    for passage in sorted(passages, key=lambda each: (not slope(each), -slope(each))):
        before, device, after = passage
        known = sides[device]
        way = -known.get(before, 0) or known.get(after) or slope(passage) or 1
        ways[passage] = facing.setdefault(device, way) if device.kind is Kind.PUMP else way
        known.setdefault(before, -way)
        known.setdefault(after, way)
    return ways
