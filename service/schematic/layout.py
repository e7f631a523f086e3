"""Lays a graph out on the page: symbols in columns, and pipes with square bends between them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from service.errors import InputError
from service.schematic.channel import Channel
from service.schematic.columns import assign_columns, flow_order
from service.schematic.graph import Flow, Graph, Node, Path
from service.schematic.grid import Cell, Columns, Link, Port
from service.schematic.heights import set_heights
from service.schematic.nozzles import Ends, assign_ports, untangle
from service.schematic.ordering import order_columns
from service.schematic.turns import with_turns

MARGIN = 10
STUB = 18
"""The straight pipe beside a column of symbols, which has room for an arrow."""
TRACK = 12
"""The distance between upright pipes."""
MOST_LINKS = 12_000
"""The pieces of pipe in one picture. More would take too long, and could not be followed."""

Point = tuple[int, int]


@dataclass(frozen=True)
class Size:
    """The room that a symbol and its words need, around the axis of its pipes."""

    width: int = 0
    above: int = 0
    below: int = 0
    inset: tuple[int, int] = (0, 0)
    """How far into that room its pipes go on, from the left and from the right."""


@dataclass(frozen=True)
class Place:
    x: int
    y: int
    """The left edge, and the axis."""
    size: Size
    faces_left: bool
    lowest_nozzle: int


@dataclass(frozen=True)
class Pipe:
    left: Node
    right: Node
    points: tuple[Point, ...]
    """From left to right."""
    crossings: tuple[Point, ...]
    """Where it passes another pipe without joining it."""
    flows: tuple[tuple[Flow, int], ...]
    """What may wet it, each with 1 if that runs to the right, or -1."""


@dataclass(frozen=True)
class Layout:
    width: int
    height: int
    places: Mapping[Node, Place]
    pipes: tuple[Pipe, ...]
    joints: tuple[Point, ...]


def lay_out(graph: Graph, size_of: Callable[[Node, int], Size]) -> Layout:
    """`size_of` is told how far below its axis a node's lowest nozzle is.

    The same graph always gives the same layout.
    """
    paths, order = with_turns(graph.paths, flow_order(graph))
    flows = _flows_by_pipe(paths, {node: place for place, node in enumerate(order)})
    column_of = assign_columns(order, flows)
    cells = {node: Cell(column_of[node]) for node in (*graph.nodes, *order)}
    ports = assign_ports({p: frozenset(way for _, way in own) for p, own in flows.items()}, cells)
    lowest = dict.fromkeys(cells, 0)
    for pipe, ends in ports.items():
        lowest |= {n: max(lowest[n], port.drop) for n, port in zip(pipe, ends, strict=True)}
    sizes = {node: size_of(node, lowest[node]) for node in cells}
    columns: Columns = [[] for _ in range(max(column_of.values()) + 1)]
    for node, cell in cells.items():
        cell.width, cell.above, cell.below = sizes[node].width, sizes[node].above, sizes[node].below
        columns[cell.column].append(cell)
    links = _link_up(columns, ports)
    order_columns(columns)
    for cell in cells.values():
        untangle(cell)
    set_heights(columns)
    page = _Page(columns)
    leftwards = {pipe[1] for pipe, own in flows.items() if own[0][1] < 0}
    places = {
        node: Place(page.x_of(cell), cell.y + MARGIN, sizes[node], node in leftwards, lowest[node])
        for node, cell in cells.items()
    }
    pipes = (
        Pipe(a, b, page.points(links[a, b], places[a], places[b]), page.crossings(links[a, b]), own)
        for (a, b), own in flows.items()
    )
    bottom = max(cell.y + cell.below for column in columns for cell in column)
    return Layout(page.width, bottom + 2 * MARGIN, places, tuple(pipes), page.joints())


_Flows = Mapping[Ends, tuple[tuple[Flow, int], ...]]


def _flows_by_pipe(paths: Sequence[Path], rank: Mapping[Node, int]) -> _Flows:
    flows: dict[Ends, list[tuple[Flow, int]]] = defaultdict(list)
    for path in paths:
        for a, b in pairwise(path.nodes):
            pipe, way = ((a, b), 1) if rank[a] < rank[b] else ((b, a), -1)
            flows[pipe].append((path.flow, way))
    return {pipe: tuple(own) for pipe, own in flows.items()}


def _link_up(columns: Columns, ends: Mapping[Ends, tuple[Port, Port]]) -> dict[Ends, list[Link]]:
    """Each pipe's links. Long pipes from one port run as one, as far as they go together."""
    passing: dict[tuple[Port, int], Port] = {}
    links: dict[Link, None] = {}
    chains = {}
    for pipe, (start, end) in ends.items():
        passed = range(start.cell.column + 1, end.cell.column)
        for column in (column for column in passed if (start, column) not in passing):
            passing[start, column] = Port(Cell(column))
            columns[column].append(passing[start, column].cell)
        ports = [start, *(passing[start, column] for column in passed), end]
        chains[pipe] = [Link(left, right) for left, right in pairwise(ports)]
        links |= dict.fromkeys(chains[pipe])
        if len(links) > MOST_LINKS:
            raise InputError(
                f"the picture would have over {MOST_LINKS:,} pieces of pipe: draw one zone of it"
            )
    for link in links:
        link.left.cell.rights.append(link)
        link.right.cell.lefts.append(link)
    return chains


class _Page:
    """Where the columns, and the channels between them, lie across the page."""

    def __init__(self, columns: Columns) -> None:
        self._channels = [Channel([k for cell in each for k in cell.rights]) for each in columns]
        self._widths = [max(cell.width for cell in column) for column in columns]
        self._column_x: list[int] = []
        self._track_x: list[int] = []
        x = MARGIN
        for width, channel in zip(self._widths, self._channels, strict=True):
            stub = STUB if width else TRACK // 2
            self._column_x.append(x + stub * bool(self._column_x))
            x = self._column_x[-1] + width + stub
            self._track_x.append(x)
            x += TRACK * max(channel.tracks - 1, 0)
        self.width = self._column_x[-1] + self._widths[-1] + MARGIN

    def x_of(self, cell: Cell) -> int:
        return self._column_x[cell.column]

    def points(self, links: Sequence[Link], left: Place, right: Place) -> tuple[Point, ...]:
        points = [(left.x + left.size.width - left.size.inset[1], links[0].left.y + MARGIN)]
        for link in links:
            column = link.left.cell.column
            if trunk := self._channels[column].trunk_of.get(link):
                points += [self._at(column, trunk.track, end.y) for end in (link.left, link.right)]
        return (*points, (right.x + right.size.inset[0], links[-1].right.y + MARGIN))

    def crossings(self, links: Sequence[Link]) -> tuple[Point, ...]:
        return tuple(
            self._at(link.left.cell.column, *crossing)
            for link in links
            for crossing in self._channels[link.left.cell.column].crossings(link)
        )

    def joints(self) -> tuple[Point, ...]:
        found = (self._at(n, *j) for n, each in enumerate(self._channels) for j in each.joints())
        return tuple(dict.fromkeys(found))

    def _at(self, column: int, track: int, y: int) -> Point:
        return self._track_x[column] + TRACK * track, y + MARGIN
