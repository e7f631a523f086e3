"""Puts each node of a graph in a column, so that water runs from left to right."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from math import inf

from service.schematic.graph import Graph, Kind, Node, Path


def flow_order(graph: Graph) -> list[Node]:
    """The nodes, upstream first. In a loop, one whole transfer runs against the order."""
    tanks = [node for node in graph.nodes if node.kind is Kind.TANK]
    ends = [(path.nodes[0], path.nodes[-1]) for path in graph.paths]
    transfers = [(a, b) for a, b in ends if a.kind is b.kind is Kind.TANK]
    fed = {b for a, b in ends if a.kind is not Kind.TANK}
    gain = Counter(b for _, b in transfers)
    gain.subtract(a for a, _ in transfers)
    tanks.sort(key=lambda tank: (tank not in fed, gain[tank]))
    rank = {tank: place for place, tank in enumerate(_sorted(tanks, transfers))}
    pipes: dict[frozenset[Node], tuple[Node, Node]] = {}

    def returns(path: Path) -> bool:
        return rank.get(path.nodes[0], -inf) > rank.get(path.nodes[-1], inf)

    for path in sorted(graph.paths, key=returns):
        for pipe in pairwise(path.nodes[::-1] if returns(path) else path.nodes):
            pipes.setdefault(frozenset(pipe), pipe)
    return _sorted([*rank, *graph.nodes], pipes.values())


def assign_columns(order: Sequence[Node], pipes: Iterable[tuple[Node, Node]]) -> dict[Node, int]:
    """`pipes` follow `order`. Tanks line up by depth, and a device stands by the tank it fills."""
    before: dict[Node, list[Node]] = defaultdict(list)
    after: dict[Node, list[Node]] = defaultdict(list)
    for left, right in pipes:
        before[right].append(left)
        after[left].append(right)
    stage: dict[Node, int] = {}
    for node in order:
        stage[node] = max((stage[n] + (n.kind is Kind.TANK) for n in before[node]), default=0)
    for node in reversed(order):
        if node.kind is not Kind.TANK:
            stage[node] = min((stage[n] for n in after[node]), default=stage[node])
    slot: dict[Node, float] = {}
    for node in order:
        slots = (slot[n] + 1 for n in before[node] if stage[n] == stage[node])
        slot[node] = inf if node.kind is Kind.TANK else max((_first_slot(node, after), *slots))
    places = sorted({(stage[node], slot[node]) for node in order})
    column = {place: number for number, place in enumerate(places)}
    return {node: column[stage[node], slot[node]] for node in order}


def _first_slot(node: Node, after: Mapping[Node, Sequence[Node]]) -> int:
    """Between two columns of tanks come the pumps' sources, their suction headers, and the rest."""
    if node.kind is Kind.SOURCE and after[node][0].kind is not Kind.TANK:
        return 0
    return 1 if node.kind is Kind.HEADER else 2


def _sorted(nodes: Sequence[Node], links: Iterable[tuple[Node, Node]]) -> list[Node]:
    """In the order of the links. A loop is cut where it returns to the node that it was met at."""
    after: dict[Node, list[Node]] = defaultdict(list)
    for first, second in links:
        after[first].append(second)
    return _depth_first(nodes, after)[::-1]


def _depth_first(nodes: Sequence[Node], after: Mapping[Node, Sequence[Node]]) -> list[Node]:
    """Each node after all that it leads to. It keeps its own stack, as a chain may be long."""
    seen: set[Node] = set()
    done, stack = [], [(nodes[0], iter(nodes))]
    while stack:
        node, onward = stack[-1]
        if (step := next((each for each in onward if each not in seen), None)) is None:
            stack.pop()
            done.append(node)
        else:
            seen.add(step)
            stack.append((step, iter(after.get(step, ()))))
    return done[:-1]
