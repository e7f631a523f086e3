"""Orders the cells of each column so that few pipes cross."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from statistics import fmean

from service.schematic.grid import Cell, Columns, crossing_pairs, fans

SWEEPS = 8
LONGEST_RISE = 30
"""How many cells one cell may pass in a sweep, other than by the mean of its neighbours."""


def order_columns(columns: Columns) -> None:
    """Sweeps to and fro, each cell to the mean of its neighbours, and keeps the best order met."""
    _follow_the_pipes(columns)
    best, fewest = [list(column) for column in columns], _crossings(columns)
    for _ in _sweeps(columns):
        if (crossings := _crossings(columns)) < fewest:
            best, fewest = [list(column) for column in columns], crossings
    for column, cells in zip(columns, best, strict=True):
        _arrange(column, cells)


def _sweeps(columns: Columns) -> Iterator[None]:
    """Yields whenever the columns are in a new order."""
    for sweep in range(SWEEPS):
        rightwards = bool(sweep % 2)
        for column in columns if rightwards else columns[::-1]:
            _sort(column, rightwards)
        yield
        for column in columns:
            _sift(column)
        yield


def _follow_the_pipes(columns: Columns) -> None:
    """A first order, by a walk that keeps what is connected together. A tree needs no other."""
    met: dict[Cell, int] = {}
    stack = [cell for column in columns for cell in column][::-1]
    while stack:
        if (cell := stack.pop()) not in met:
            met[cell] = len(met)
            stack += [link.right.cell for link in reversed(cell.rights)]
            stack += [link.left.cell for link in reversed(cell.lefts)]
    for column in columns:
        _arrange(column, sorted(column, key=met.__getitem__))


def _sort(column: list[Cell], by_left: bool) -> None:
    """A cell with no neighbour on that side keeps its place."""
    means = {cell: fmean(ranks) for cell in column if (ranks := _ranks(cell, by_left))}
    moved = iter(sorted(means, key=means.__getitem__))
    _arrange(column, [next(moved) if cell in means else cell for cell in column])


def _sift(column: list[Cell]) -> None:
    """Each cell in turn rises to the place where it crosses fewest pipes."""
    ranks = {cell: [sorted(_ranks(cell, side)) for side in (True, False)] for cell in column}

    def crossed(upper: Cell, lower: Cell) -> int:
        sides = zip(ranks[upper], ranks[lower], strict=True)
        return sum(len(own) - bisect(own, rank) for own, other in sides for rank in other)

    placed: list[Cell] = []
    for cell in column:
        best, saved = (0, len(placed)), 0
        for place in range(len(placed) - 1, max(len(placed) - LONGEST_RISE, -1), -1):
            saved += crossed(placed[place], cell) - crossed(cell, placed[place])
            best = max(best, (saved, place))
        placed.insert(best[1], cell)
    _arrange(column, placed)


def _crossings(columns: Columns) -> tuple[int, int]:
    """The pairs of fans that cross, and then of links. A fan is drawn as one trunk."""
    by_column = [[link for cell in column for link in cell.rights] for column in columns]
    return (
        sum(crossing_pairs(fans(links)) for links in by_column),
        sum(crossing_pairs([[link] for link in links]) for links in by_column),
    )


def _ranks(cell: Cell, on_left: bool) -> list[float]:
    return [k.left.rank for k in cell.lefts] if on_left else [k.right.rank for k in cell.rights]


def _arrange(column: list[Cell], cells: Sequence[Cell]) -> None:
    column[:] = cells
    for row, cell in enumerate(column):
        cell.row = row
