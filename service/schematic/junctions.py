"""Puts a header wherever the paths of several devices share a pipe."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise, product

from service.schematic.graph import DEVICES, Kind, Node, Path, connected

OUT, IN = "out", "in"
_End = tuple[Node, str]
_Series = tuple[Node, ...]
"""Valves that water only ever passes together."""


def with_junctions(paths: Sequence[Path]) -> list[Path]:
    crossovers = _Crossovers(paths)
    teed = [Path(tuple(crossovers.piped(path.nodes)), path.flow) for path in paths]
    return _with_headers(_with_headers(teed, 1), -1)


class _Crossovers:
    """The valves that let each of two mains feed the other. Such a valve has a side on each main,
    and not an inlet that both feed, which would join the mains without it."""

    def __init__(self, paths: Sequence[Path]) -> None:
        pipes = {pipe for path in paths for pipe in pairwise(path.nodes)}
        passages: dict[_Series, dict[tuple[Node, Node], None]] = defaultdict(dict)
        for before, valves, after in _in_series(paths):
            if (before, after) not in pipes:
                passages[valves][before, after] = None
        ties = [
            (valves, (a, b), (c, d))
            for valves, own in passages.items()
            for (a, d), (c, b) in product(own, own)
            if (a, b) in pipes and (c, d) in pipes
        ]
        mains = connected(((a, OUT), (b, IN)) for _, (a, b), _ in ties)
        self._main: Mapping[_End, Node] = {
            end: Node(Kind.HEADER, f"main {number}") for end, number in mains.items()
        }
        self._across: dict[Node, dict[_Series, Node]] = defaultdict(dict)
        """By main and the valves that lead off it: the main on their other side."""
        for valves, ((a, _), (c, _)) in {valves: ends for valves, *ends in ties}.items():
            one, other = self._main[a, OUT], self._main[c, OUT]
            self._across[one][valves], self._across[other][valves[::-1]] = other, one
        self._valves = {valve for valves, _, _ in ties for valve in valves}

    def piped(self, nodes: Sequence[Node]) -> Iterator[Node]:
        stops = [n for n, node in enumerate(nodes) if node not in self._valves]
        yield nodes[0]
        for start, end in pairwise(stops):
            valves = nodes[start + 1 : end]
            yield from self._between(nodes[start], valves, nodes[end]) or valves
            yield nodes[end]

    def _between(self, before: Node, valves: Sequence[Node], after: Node) -> list[Node]:
        """The mains and valves from one node to the next, by these valves if they will do."""
        first, last = self._main.get((before, OUT)), self._main.get((after, IN))
        if not valves:
            return [first] if first and first == last else []
        if not first:
            return self._way(last, valves, None)[::-1] if last else []
        return self._way(first, valves, last)

    def _way(self, first: Node, valves: Sequence[Node], last: Node | None) -> list[Node]:
        ways, reached = deque([[first]]), set()
        while ways:
            way = ways.popleft()
            if way[-1] == last or (not last and {*valves} <= {*way}):
                return way if len(way) > 1 else []
            if way[-1] not in reached:
                reached.add(way[-1])
                for tie, main in self._across[way[-1]].items():
                    (ways.appendleft if tie[0] in valves else ways.append)([*way, *tie, main])
        return []


def _in_series(paths: Sequence[Path]) -> Iterator[tuple[Node, _Series, Node]]:
    """Each passage through valves, with the node before them and the one after."""
    through = _paths_by_node(paths)
    for path in paths:
        own = (each for each in path.passages() if each[1].kind in (Kind.VALVE, Kind.BANK))
        for _, group in groupby(own, key=lambda each: through[each[1]]):
            befores, valves, afters = zip(*group, strict=True)
            if befores[1:] == valves[:-1]:
                yield befores[0], valves, afters[-1]


def _with_headers(paths: list[Path], step: int) -> list[Path]:
    """Devices that all deliver to the same places share a header. With -1, so for their suction."""
    onward: dict[Node, dict[Node, None]] = defaultdict(dict)
    for path in paths:
        for node, after in pairwise(path.nodes[::step]):
            if node.kind in DEVICES:
                onward[node][after] = None
    ends = {node: {p.nodes[::step][0] for p in own} for node, own in _paths_by_node(paths).items()}
    groups: dict[object, list[Node]] = defaultdict(list)
    for node, afters in onward.items():
        # Pipes to one place meet anyway, so those need a header only to keep a bank together.
        groups[frozenset(afters), len(afters) == 1 and frozenset(ends[node])].append(node)
    headers = {
        node: Node(Kind.HEADER, str(step), (group[0].name,))
        for group in groups.values()
        for node in group
        if len(group) > 1
    }

    def piped(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
        *first, last = nodes[::step]
        steps = ((node, headers[node]) if node in headers else (node,) for node in first)
        return (*(node for each in steps for node in each), last)[::step]

    return [Path(piped(path.nodes), path.flow) for path in paths]


def _paths_by_node(paths: Iterable[Path]) -> dict[Node, list[Path]]:
    found: dict[Node, list[Path]] = defaultdict(list)
    for path in paths:
        for node in path.nodes:
            found[node].append(path)
    return found
