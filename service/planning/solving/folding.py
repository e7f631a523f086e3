"""Searches a model with each bank of equal pumps folded into one, so that they add no choices.

Five equal pumps can run two at a time in ten ways, and a search would try them all. So the rows of
a bank's pumps are added up, and one column stands for the sum of theirs: a binary becomes the
number that run. Any plan is a solution of that smaller model. Its best counts are then dealt out
to the pumps, by solving the whole model with the counts fixed.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from service.planning.model.parametric import Model, Term
from service.planning.problem.grid import Array
from service.planning.solving.diving import Outcome
from service.planning.solving.matrix import Matrix

Places = NDArray[np.intp]
Banks = tuple[tuple[str, ...], ...]
Search = Callable[[Matrix, float], Outcome]
"""Searches a matrix by a deadline on the monotonic clock."""

COUNTING_SHARE = 0.8
"""The part of the time that the search for the counts may take."""
DEALING_GAPS = 20
"""Dealing out may cost this many gaps more than the counts promised: about a start for each pump.

Beyond that, the counts hid something that sets the pumps apart, and the whole model is searched.
"""


@dataclass(frozen=True)
class Fold:
    """For each column and each row of a model: its place in the folded one."""

    columns: Places
    rows: Places

    @classmethod
    def of(cls, model: Model, banks: Banks) -> "Fold":
        first = {pump: bank[0] for bank in banks for pump in bank}
        return cls(_places(model.columns, first), _places(model.rows, first))


def search_folded(
    lp: Matrix, fold: Fold, search: Search, deadline: float, gap: float
) -> Outcome | None:
    """None if the pumps do not all play the same part in the model, so that it cannot be folded."""
    if (small := _folded(lp, fold)) is None:
        return None
    now = time.monotonic()
    counted = search(small, now + COUNTING_SHARE * (deadline - now))
    if counted.best is None:
        return counted
    dealt = search(_with_counts(lp, fold, counted.best), deadline)
    if dealt.best is None:
        return None
    promised, cost = float(small.cost @ counted.best), float(lp.cost @ dealt.best)
    if cost <= promised + DEALING_GAPS * gap + 1e-7 * abs(promised):
        return Outcome(dealt.best, counted.exhausted)
    whole = search(lp, deadline)
    return (
        whole
        if whole.best is not None and lp.cost @ whole.best <= cost
        else replace(dealt, exhausted=False)
    )


def _places(items: Sequence[Term], first: Mapping[str, str]) -> Places:
    """Items share a place if their names differ only in which pump of a bank they are for."""
    places: dict[tuple[object, ...], int] = {}

    def place(item: Term) -> int:
        index = item.index()
        parts = index if isinstance(index, tuple) else (index,)
        name = (id(item.parent_component()), *(first.get(part, part) for part in parts))
        return places.setdefault(name, len(places))

    return np.array([place(item) for item in items], dtype=np.intp)


def _folded(lp: Matrix, fold: Fold) -> Matrix | None:
    sizes, rows = np.bincount(fold.columns), int(fold.rows.max()) + 1
    columns = np.repeat(np.arange(len(lp.cost)), np.diff(lp.starts, append=len(lp.rows)))
    # Add the rows up. Each pump's column must then have the same entries as the others of its bank.
    cells, cell = np.unique(columns * rows + fold.rows[lp.rows], return_inverse=True)
    entries = np.bincount(cell, lp.values)
    places, place = np.unique(
        fold.columns[cells // rows] * rows + cells % rows, return_inverse=True
    )
    values = np.bincount(place, entries) / sizes[places // rows]
    if not np.allclose(entries, values[place], rtol=1e-9, atol=1e-12):
        return None
    cost = np.full(len(sizes), np.inf)
    np.minimum.at(cost, fold.columns, lp.cost)
    integers, firsts = np.unique(fold.columns[lp.integers], return_index=True)
    return Matrix(
        cost=cost,
        offset=lp.offset,
        low=_sums(fold.columns, lp.low),
        high=_sums(fold.columns, lp.high),
        row_low=_sums(fold.rows, lp.row_low),
        row_high=_sums(fold.rows, lp.row_high),
        starts=np.searchsorted(places // rows, np.arange(len(sizes))).astype(np.int32),
        rows=(places % rows).astype(np.int32),
        values=values.astype(float),
        integers=integers.astype(np.int32),
        rounded_first=lp.rounded_first[firsts],
        periods=lp.periods[firsts],
        tanks_served=lp.tanks_served[firsts],
        slack=np.unique(fold.columns[lp.slack]),
    )


def _sums(places: Places, values: Array) -> Array:
    return np.bincount(places, values).astype(float)


def _with_counts(lp: Matrix, fold: Fold, folded_values: Array) -> Matrix:
    """The whole model, with a row for each integer of the folded one that fixes its value."""
    counted, row = np.unique(fold.columns[lp.integers], return_inverse=True)
    counts = folded_values[counted].round()
    added = np.isin(np.arange(len(lp.cost)), lp.integers)
    return replace(
        lp,
        row_low=np.append(lp.row_low, counts),
        row_high=np.append(lp.row_high, counts),
        starts=(lp.starts + np.cumsum(added) - added).astype(np.int32),
        rows=np.insert(lp.rows, lp.starts[lp.integers], len(lp.row_low) + row).astype(np.int32),
        values=np.insert(lp.values, lp.starts[lp.integers], 1.0),
    )
