"""Gives each cell its height on the page, so that pipes run straight where they can."""

from bisect import bisect_left, insort
from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import median_low

from service.schematic.grid import Cell, Columns, Link, Port, crossing_pairs

CELL_GAP = 6
PIPE_GAP = 10
"""Two pipes that are not one run at least this far apart, and no bend is smaller."""
SETTLING_ROUNDS = 12


@dataclass(eq=False)
class _Run:
    """Cells that are joined by straight pipes, and so move as one."""

    drops: dict[Cell, int]
    y: int = 0
    over: list[tuple["_Run", int]] = field(default_factory=list)
    under: list[tuple["_Run", int]] = field(default_factory=list)
    """These two are the neighbouring runs, each with the least distance to it."""

    def move(self, y: int) -> None:
        self.y = y
        for cell, drop in self.drops.items():
            cell.y = y + drop

    def highest(self, otherwise: int) -> int:
        return max((run.y + distance for run, distance in self.over), default=otherwise)

    def lowest(self, otherwise: int) -> int:
        return min((run.y - distance for run, distance in self.under), default=otherwise)


def set_heights(columns: Columns) -> None:
    runs = _runs(columns)
    for run in runs:
        run.move(run.highest(0))
    packed_up = [run.y for run in runs]
    bottom = max(packed_up)
    for run in reversed(runs):
        run.move(run.lowest(bottom))
    for run, y in zip(runs, packed_up, strict=True):
        run.move((run.y + y) // 2)
    for turn in range(SETTLING_ROUNDS):
        for run in runs[:: 1 if turn % 2 else -1]:
            _settle(run)
    _keep_pipes_apart(runs)
    top = min(cell.y - cell.above for column in columns for cell in column)
    for run in runs:
        run.move(run.y - top)


def _runs(columns: Columns) -> list[_Run]:
    """From the top down."""
    run_of: dict[Cell, _Run] = {}
    straight = {link.right.cell: link for column in columns for link in _straight_links(column)}
    for column in columns:
        for cell in column:
            if link := straight.get(cell):
                run = run_of[cell] = run_of[link.left.cell]
                run.drops[cell] = run.drops[link.left.cell] + link.left.drop - link.right.drop
            else:
                run_of[cell] = _Run({cell: 0})
        for upper, lower in pairwise(column):
            first, second = run_of[upper], run_of[lower]
            room = max(upper.below + CELL_GAP + lower.above, 2 * PIPE_GAP)
            distance = first.drops[upper] + room - second.drops[lower]
            first.under.append((second, distance))
            second.over.append((first, distance))
    overs = {run: [other for other, _ in run.over] for run in run_of.values()}
    return list(TopologicalSorter(overs).static_order())


def _straight_links(column: list[Cell]) -> list[Link]:
    """At most one for each cell, and none that cross. A fan keeps its middle branch straight."""

    links = [link for cell in column for link in cell.rights]
    outs = {cell: sorted(link.right.rank for link in cell.rights) for cell in column}
    rights = {link.right.cell for link in links}
    ins = {cell: sorted(link.left.rank for link in cell.lefts) for cell in rights}

    def off_centre(link: Link) -> tuple[float, int]:
        fans = (outs[link.left.cell], link.right.rank), (ins[link.right.cell], link.left.rank)
        offset = sum(abs(bisect_left(fan, rank) - (len(fan) - 1) / 2) for fan, rank in fans)
        return offset, sum(len(fan) for fan, _ in fans)

    # Where many pipes cross, to hold a few straight only stretches the picture.
    if crossing_pairs([[link] for link in links]) > len(links) / 2:
        return []
    chosen: list[Link] = []
    rows: list[tuple[int, int]] = []
    for link in sorted(links, key=off_centre):
        left, right = link.left.cell.row, link.right.cell.row
        place = bisect_left(rows, (left, right))
        fits_above = all(a < left and b < right for a, b in rows[max(place - 1, 0) : place])
        if fits_above and all(a > left and b > right for a, b in rows[place : place + 1]):
            rows.insert(place, (left, right))
            chosen.append(link)
    return chosen


def _settle(run: _Run) -> None:
    """Move to the middle of what its bent pipes lead to, as far as its neighbours leave room."""
    pulls = [
        far.y - near.y
        for cell in run.drops
        for near, far in _ends(cell)
        if far.cell not in run.drops
    ]
    wanted = run.y + median_low(pulls) if pulls else run.highest(run.lowest(run.y))
    run.move(max(min(wanted, run.lowest(wanted)), run.highest(min(wanted, run.lowest(wanted)))))


def _keep_pipes_apart(runs: list[_Run]) -> None:
    """Lower each run until no port of it nearly faces another, which would look like one pipe."""
    placed: dict[tuple[int, int], list[int]] = defaultdict(list)
    """The ports' heights, by their column and that which they face."""
    for run in runs:
        run.move(max(run.y, run.highest(run.y)))
        ends = [(near, far) for cell in run.drops for near, far in _ends(cell)]

        def clash(near: Port, far: Port) -> int:
            facing = placed[far.cell.column, near.cell.column]
            nearest = facing[bisect_left(facing, near.y - PIPE_GAP + 1) :][:1]
            return sum(y + PIPE_GAP - near.y for y in nearest if y < near.y + PIPE_GAP)

        while step := max((clash(*each) for each in ends), default=0):
            run.move(run.y + step)
        for near, far in ends:
            insort(placed[near.cell.column, far.cell.column], near.y)


def _ends(cell: Cell) -> list[tuple[Port, Port]]:
    """Of each of its links: its own port, and the other."""
    return [*((k.right, k.left) for k in cell.lefts), *((k.left, k.right) for k in cell.rights)]
