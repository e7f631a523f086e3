"""Gives a tank as many nozzles as keep apart the pipes that meet only in the tank."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from service.schematic.graph import Kind, Node, connected
from service.schematic.grid import Cell, Port

NOZZLE = 14
"""The distance between the nozzles on one side of a tank."""

Ends = tuple[Node, Node]
"""Those of a pipe, from left to right."""


def assign_ports(
    ways: Mapping[Ends, frozenset[int]], cells: Mapping[Node, Cell]
) -> dict[Ends, tuple[Port, Port]]:
    """Pipes share a nozzle if they run the same one way, and serve nothing but the tank that way.
    One that also leads elsewhere would seem to lead the others there."""

    def point(pipe: Ends, end: int) -> object:
        node = pipe[end]
        return {Kind.HEADER: node, Kind.TANK: (pipe, end)}.get(node.kind, (node, end))

    nets = connected((point(pipe, 0), point(pipe, 1)) for pipe in ways)
    served: dict[tuple[int, int], set[Node]] = defaultdict(set)
    net_ways: dict[int, set[int]] = defaultdict(set)
    for pipe in ways:
        net_ways[nets[point(pipe, 0)]] |= ways[pipe]
        for end in (end for end in (0, 1) if pipe[end].kind is not Kind.HEADER):
            served[nets[point(pipe, end)], end].add(pipe[end])
    sides: dict[tuple[Node, int], dict[object, Port]] = defaultdict(dict)

    def port(pipe: Ends, end: int) -> Port:
        node, net = pipe[end], nets[point(pipe, end)]
        is_transfer = any(each.kind is Kind.TANK for each in served[net, 1 - end])
        is_own = served[net, end] == {node} and len(net_ways[net]) == 1 and not is_transfer
        key = (ways[pipe] if is_own else net) if node.kind is Kind.TANK else None
        return sides[node, end].setdefault(key, Port(cells[node]))

    ports = {pipe: (port(pipe, 0), port(pipe, 1)) for pipe in ways}
    for side in sides.values():
        for number, each in enumerate(side.values()):
            each.drop = NOZZLE * (number - (len(side) > 2))
    return ports


def untangle(cell: Cell) -> None:
    """Puts the nozzles of each side in the order of what their pipes lead to."""
    _sort((link.right, link.left) for link in cell.lefts)
    _sort((link.left, link.right) for link in cell.rights)


def _sort(links: Iterable[tuple[Port, Port]]) -> None:
    ranks: dict[Port, list[float]] = defaultdict(list)
    for near, far in links:
        ranks[near].append(far.rank)
    ports = sorted(ranks, key=lambda port: fmean(ranks[port]))
    for port, drop in zip(ports, sorted(port.drop for port in ports), strict=True):
        port.drop = drop
