"""Branch and bound on HiGHS's warm simplex, for a cycle's few binaries.

A cycle's LP relaxation is nearly integer, and many plans cost almost the same. HiGHS's own search
spends most of its time on cuts and on proving which is best. Diving, which rounds one variable
after another and solves the LP again, finds as good a plan several times sooner.
"""

import heapq
import math
import time
from dataclasses import dataclass, field, replace

import highspy
import numpy as np

from service.planning.problem.grid import Array
from service.planning.problem.problem import Effort
from service.planning.solving.matrix import Indices, Matrix

NO_BETTER = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kObjectiveBound)
INTEGER_TOLERANCE = 1e-6
"""A value this near to an integer counts as one."""
NO_PLAN_WORK_FACTOR = 3
"""With no plan yet, go on for this many times the usual work."""
DEAR_GAPS = 8
"""If a rounding costs more than this many times the gap, probing tries the other direction."""


@dataclass(frozen=True)
class Outcome:
    best: Array | None
    exhausted: bool
    """Whether the search ruled out every plan better by the gap, or any plan if it has none."""


@dataclass(frozen=True, order=True)
class _Branch:
    bound: float
    serial: int
    low: Array = field(compare=False)
    high: Array = field(compare=False)
    basis: highspy.HighsBasis | None = field(compare=False, default=None)
    """The parent's simplex basis, kept while a branch waits. It saves two thirds of the pivots."""

    def split(self, index: int, value: float, up: bool, bound: float, serial: int) -> "_Branch":
        low, high = self.low.copy(), self.high.copy()
        if up:
            low[index] = math.ceil(value)
        else:
            high[index] = math.floor(value)
        return _Branch(bound, serial, low, high)


def dive(highs: highspy.Highs, lp: Matrix, effort: Effort, deadline: float) -> Outcome:
    """Round one binary at a time until there is a plan, then repeat from the best branch left."""
    binaries, budget = lp.integers, effort.max_nodes or 0
    waiting = [_Branch(-math.inf, 0, lp.low[binaries], lp.high[binaries])]
    branch: _Branch | None = None
    best, cutoff, ranks = None, math.inf, _ranks(lp, effort)
    for node in range(NO_PLAN_WORK_FACTOR * budget + len(binaries)):
        if branch is None and (not waiting or waiting[0].bound >= cutoff):
            return Outcome(best, exhausted=True)
        if time.monotonic() > deadline or (best is not None and node >= budget):
            break
        wider = effort.absolute_gap * ((node / len(binaries)) ** 2 - 1)
        if effort.widening and branch is None and waiting[0].bound >= cutoff - wider:
            break
        tried, diving, branch = branch or heapq.heappop(waiting), branch is not None, None
        cost, values = _relax(highs, binaries, tried)
        if math.isnan(cost):
            break
        is_dear = cost > tried.bound + DEAR_GAPS * effort.absolute_gap
        if effort.probing and diving and waiting and is_dear:
            other = _pop_latest(waiting)
            other_cost, other_values = _relax(highs, binaries, other)
            if other_cost < cost:
                tried, other = other, tried
                cost, other_cost, values = other_cost, cost, other_values
            heapq.heappush(waiting, replace(other, bound=max(other.bound, other_cost)))
        if cost >= cutoff:
            # With no plan yet, back up one step. The best bound lies far up the tree.
            branch = _pop_latest(waiting) if best is None and waiting else None
            continue
        shares = values[binaries]
        off_integer = np.abs(shares - shares.round())
        if off_integer.max() <= INTEGER_TOLERANCE:
            best = values
            cutoff = cost - max(effort.absolute_gap, effort.relative_gap * abs(cost))
            highs.setOptionValue("objective_bound", cutoff)
        else:
            binary, up = _next_rounding(lp, ranks, shares, off_integer)
            other = tried.split(binary, shares[binary], not up, cost, node)
            heapq.heappush(waiting, replace(other, basis=highs.getBasis()))
            branch = tried.split(binary, shares[binary], up, cost, node)
    return Outcome(best, exhausted=False)


def _ranks(lp: Matrix, effort: Effort) -> Array:
    """The order of rounding, highest first: soft rules and peaks, then modes, then start counts.

    A search that is too short to back out of dead ends must avoid them. So it rounds downstream
    stations first, and the stations that supply them can then follow their draw.
    """
    served = lp.tanks_served * (len(lp.integers) > (effort.max_nodes or 0))
    order = lp.periods * (served.max() + 1) - served
    return np.asarray(effort.backwards * order + 1e6 * lp.rounded_first)


def _next_rounding(lp: Matrix, ranks: Array, values: Array, off_integer: Array) -> tuple[int, bool]:
    """Which integer to round, and whether up."""
    parts = values % 1
    index = int(np.where(off_integer > INTEGER_TOLERANCE, ranks + parts / 2, -np.inf).argmax())
    if lp.rounded_first[index]:
        return index, bool(parts[index] > 0.9)
    is_mode = lp.periods[index] >= 0
    return index, bool(parts[index] > (0.3 if is_mode else 0.1))


def _relax(highs: highspy.Highs, binaries: Indices, branch: _Branch) -> tuple[float, Array]:
    """Solve a branch's LP. The cost is infinite if it has no solution, and NaN if HiGHS fails."""
    highs.changeColsBounds(len(binaries), binaries, branch.low, branch.high)
    if branch.basis is not None:
        highs.setBasis(branch.basis)
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
    return math.inf if status in NO_BETTER else math.nan, np.empty(0)


def _pop_latest(waiting: list[_Branch]) -> _Branch:
    latest = max(waiting, key=lambda branch: branch.serial)
    waiting.remove(latest)
    heapq.heapify(waiting)
    return latest
