"""Draws a plant as SVG, for the console and for `pumpwise check --svg` alike."""

import json
from collections.abc import Iterator, Mapping
from itertools import pairwise

from service.errors import InputError
from service.plant.plant import Plant
from service.schematic.graph import Flow, Graph, Kind, Node
from service.schematic.layout import STUB, Layout, Pipe, Place, Point, lay_out
from service.schematic.network import Network
from service.schematic.state import State, wet_flows
from service.schematic.style import INK, PAPER, SOFT
from service.schematic.svg import FONT, FONT_SIZE, element, title
from service.schematic.symbols import symbol_for

PIPES: Mapping[str, Mapping[str, object]] = {
    "loose": {"stroke": "#8d949b", "stroke_width": 1, "stroke_dasharray": "1 3"},
    "dry": {"stroke": "#aab0b6", "stroke_width": 1.5},
    "unknown": {"stroke": SOFT, "stroke_width": 1.5, "stroke_dasharray": "5 4"},
    "plain": {"stroke": SOFT, "stroke_width": 1.5},
    "flowing": {"stroke": "#3a4046", "stroke_width": 3},
}
"""How each is drawn. Where pipes share a stretch, the later one here lies on top."""
HOP = 4
"""The radius of the arch by which a pipe crosses another. A row of gaps would look dashed."""


class Schematic:
    """The pictures of one plant. Each is laid out once, when it is first drawn."""

    def __init__(self, plant: Plant) -> None:
        self.network = Network(plant)
        self._layouts: dict[tuple[str | None, bool], Layout] = {}

    def layout(self, zone: str | None = None, overview: bool = False) -> Layout:
        """Of the zone of one tank, or else of the whole plant: in brief, or with every device."""
        if (key := (zone, overview and zone is None)) not in self._layouts:
            plant = self.network.plant
            self._layouts[key] = lay_out(self._graph(*key), lambda *n: symbol_for(plant, *n).size)
        return self._layouts[key]

    def svg(
        self, state: State | None = None, zone: str | None = None, overview: bool = False
    ) -> str:
        """With no state, the arrows show which way each pipe can flow."""
        plant, layout = self.network.plant, self.layout(zone, overview)
        wet = wet_flows(self.network, state) if state else None
        looks = [(pipe, *_look(pipe, wet)) for pipe in layout.pipes]
        pipes = (_pipe(p, look, ways) for top in PIPES for p, look, ways in looks if look == top)
        joints = (element("circle", cx=x, cy=y, r=3) for x, y in layout.joints)
        places = sorted(layout.places.items(), key=lambda each: (each[1].x, each[1].y))
        return element(
            "svg",
            title(plant.name if zone is None else f"{plant.name}: zone {zone}"),
            element("rect", width=layout.width, height=layout.height, fill=PAPER),
            element("g", *pipes, fill="none", class_="pipes"),
            element("g", *joints, fill=SOFT),
            *(self._symbol(n, place, state) for n, place in places if n.kind is not Kind.HEADER),
            xmlns="http://www.w3.org/2000/svg",
            width=layout.width,
            height=layout.height,
            viewBox=f"0 0 {layout.width} {layout.height}",
            font_family=FONT,
            font_size=FONT_SIZE,
            fill=INK,
        )

    def _graph(self, zone: str | None, overview: bool) -> Graph:
        network = self.network
        if zone is None:
            return network.overview() if overview else network.whole()
        if zone not in network.zones:
            raise InputError(f"{network.plant.name} has no zone {zone!r}: name one of its tanks")
        return network.zone(zone)

    def _symbol(self, node: Node, place: Place, state: State | None) -> str:
        symbol, size = symbol_for(self.network.plant, node, place.lowest_nozzle), place.size
        flag = symbol.flag(state)
        room = {"y": -size.above, "width": size.width, "height": size.above + size.below}
        return element(
            "g",
            title(symbol.describe(state)),
            element("rect", **room, fill="none", class_="room"),
            *symbol.draw(state, place.faces_left),
            transform=f"translate({place.x} {place.y})",
            class_=f"symbol {flag.severity}" if flag else "symbol",
            data_kind=node.kind,
            data_name=node.name,
            data_members=json.dumps(node.members) if node.kind is Kind.BANK else None,
        )


def _look(pipe: Pipe, wet: Mapping[Flow, bool | None] | None) -> tuple[str, set[int]]:
    """Its key in PIPES, and the ways that its arrows point."""
    if all(flow is None for flow, _ in pipe.flows):
        return "loose", set()
    if wet is None:
        return "plain", {way for _, way in pipe.flows}
    if ways := {way for flow, way in pipe.flows if wet.get(flow)}:
        # Two mains may feed each other through a crossover, and the routes do not say which wins.
        return "flowing", ways if len(ways) == 1 else set()
    return "unknown" if any(flow in wet for flow, _ in pipe.flows) else "dry", set()


def _pipe(pipe: Pipe, look: str, ways: set[int]) -> str:
    style = PIPES[look]
    arrows = "".join(
        f"M{x - 5 * way} {y - 5}l{10 * way} 5l{-10 * way} 5Z"
        for way in sorted(ways)
        for x, y in _arrow_places(pipe, way, len(ways) > 1)
    )
    return element(
        "g",
        element("path", d="".join(_strokes(pipe)), **style),
        element("path", d=arrows, fill=style["stroke"], class_="arrow") if arrows else "",
        class_=f"pipe {look}",
        data_left=pipe.left.name if pipe.left.kind is not Kind.HEADER else None,
        data_right=pipe.right.name if pipe.right.kind is not Kind.HEADER else None,
    )


def _arrow_places(pipe: Pipe, way: int, both_ways: bool) -> Iterator[Point]:
    """Beside the symbol that the water enters, and on a long pipe beside the one that it leaves."""
    (left_x, left_y), (right_x, right_y) = pipe.points[0], pipe.points[-1]
    ends = [
        (pipe.left, (left_x + STUB // 2, left_y)),
        (pipe.right, (right_x - STUB // 2, right_y)),
    ]
    (leaves, start), (enters, end) = ends[::way]
    if enters.kind is not Kind.HEADER:
        yield end
    is_long = right_x - left_x + abs(right_y - left_y) > 3 * STUB
    is_marked = enters.kind is Kind.HEADER or (is_long and not both_ways)
    if is_marked and leaves.kind not in (Kind.HEADER, Kind.PUMP, Kind.VALVE):
        yield start


def _strokes(pipe: Pipe) -> Iterator[str]:
    yield "M{} {}".format(*pipe.points[0])
    for (x, y), (next_x, next_y) in pairwise(pipe.points):
        for crossed_x, crossed_y in sorted(pipe.crossings):
            if crossed_y == y and x < crossed_x < next_x:
                yield f"H{crossed_x - HOP}a{HOP} {HOP + 1} 0 0 1 {2 * HOP} 0"
        yield f"H{next_x}" if y == next_y else f"V{next_y}"
