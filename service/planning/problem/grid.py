"""The time grid: a plan's periods, and the arrays that hold one value for each.

In a *whole* period, each station stays in one mode. These are short and come first, and only they
become commands. In a *relaxed* period, which is longer, modes may share the time in any fractions.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Series = tuple[float, ...]
"""One value for each period of a grid."""
Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = Sequence[float] | NDArray[Any]

SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
YEAR_H = 8760
PLAIN_MONDAY = datetime(2026, 1, 12, tzinfo=UTC)
"""The start of a week in which no clock changes."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PERIOD_BATCH = 8
"""Period counts are rounded up to a multiple of this, so that a few models serve all cycles."""


@dataclass(frozen=True)
class Grid:
    edges: tuple[datetime, ...]
    """The periods' bounds. In UTC, so that differences are real time when the clocks change."""
    whole: int
    """How many periods, from the first, are whole. The rest are relaxed."""

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> datetime:
        return self.edges[0]

    @property
    def end(self) -> datetime:
        return self.edges[-1]

    @cached_property
    def offsets_min(self) -> tuple[float, ...]:
        """Each edge, in minutes from the start."""
        return tuple((edge - self.start) / MINUTE for edge in self.edges)

    @cached_property
    def hours(self) -> tuple[float, ...]:
        return tuple((end - start) / 60 for start, end in pairwise(self.offsets_min))

    def period_ending(self, time: datetime) -> int:
        """The first period that ends at or after `time`."""
        return max(bisect_left(self.edges, time) - 1, 0)

    def periods_in(self, start: datetime, end: datetime) -> range:
        """The periods that overlap a span."""
        first = max(bisect_right(self.edges, start) - 1, 0)
        return range(first, min(bisect_left(self.edges, end), len(self)))

    def hours_in(self, start: datetime, end: datetime) -> Array:
        """For each period: its hours that lie in a span."""
        first, last = ((time - self.start) / MINUTE for time in (start, end))
        return np.diff(np.clip(self.offsets_min, first, last)) / 60

    def during(self, start: datetime, end: datetime) -> Flags:
        """For each period: whether it overlaps a span."""
        during = np.zeros(len(self), dtype=bool)
        during[self.periods_in(start, end)] = True
        return during


def next_mark(time: datetime, step: timedelta) -> datetime:
    """The first multiple of `step` on the UTC clock after `time`."""
    return time + step - (time - EPOCH) % step


def even_grid(start: datetime, end: datetime, step_min: int, *, whole: bool) -> Grid:
    """Equal periods from `start`. The last is cut short at `end`."""
    edges = _every(start, end, step_min * MINUTE)
    return Grid((*edges, end), len(edges) if whole else 0)


def sliding_grid(start: datetime, end: datetime, short_min: Sequence[int], long_min: int) -> Grid:
    """Short periods and then long ones, all counted from `start`."""
    short = _short_edges(start, short_min)
    return Grid((*short[:-1], *_every(short[-1], end, long_min * MINUTE), end), len(short_min))


def anchored_grid(
    start: datetime,
    end: datetime,
    short_min: Sequence[int],
    long_min: int,
    instants: Iterable[datetime],
) -> Grid:
    """Short periods from `start`, then long ones at multiples of `long_min` on the clock.

    Each of `instants` is an edge, so no period straddles a price change or a target time.
    """
    short = [edge for edge in _short_edges(start, short_min) if edge <= end]
    step = long_min * MINUTE
    marks = _every(next_mark(short[-1], step), end, step)
    edges = sorted({*short, *marks, *(t for t in instants if start < t < end), end})
    whole = edges.index(short[-1])
    relaxed = _halve_longest(edges[whole:], -(len(edges) - 1) % PERIOD_BATCH)
    return Grid((*edges[:whole], *relaxed), whole)


def _short_edges(start: datetime, short_min: Sequence[int]) -> list[datetime]:
    return [start + minutes * MINUTE for minutes in accumulate(short_min, initial=0)]


def _every(start: datetime, end: datetime, step: timedelta) -> list[datetime]:
    return [start + n * step for n in range(-((start - end) // step))]


def _halve_longest(edges: list[datetime], count: int) -> list[datetime]:
    """Split the `count` longest periods, the earliest first, on a whole minute."""
    longest = heapq.nsmallest(count, pairwise(edges), key=lambda p: (p[0] - p[1], p[0]))
    middles = (start + (end - start) // MINUTE // 2 * MINUTE for start, end in longest)
    return sorted({*edges, *middles})
