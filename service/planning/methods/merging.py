"""Shrinks an all-relaxed problem by joining neighbouring periods that have the same inputs.

The optimum does not change: the mean of a plan over such periods costs no more, and takes each
tank in a straight line between two volumes that are within its limits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.planning.problem.grid import Grid, Series
from service.planning.problem.problem import Limits, Problem, Schedule
from service.planning.rules.blending import blends_on
from service.planning.rules.catalogue import RULES, rules_of


@dataclass(frozen=True)
class Merged:
    problem: Problem
    lengths: tuple[int, ...]
    """For each merged period: how many of the original periods it stands for."""

    def spread(self, schedule: Schedule) -> Schedule:
        """The same schedule on the original periods."""

        def spread(table: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
            return {key: np.repeat(row, self.lengths).tolist() for key, row in table.items()}

        shares = {station: spread(modes) for station, modes in schedule.shares.items()}
        splits = {demand: spread(tanks) for demand, tanks in schedule.splits_m3h.items()}
        return Schedule(shares, splits, schedule.peaks_kw, schedule.proven)


def merge_periods(problem: Problem) -> Merged:
    grid = problem.grid
    rows = [*problem.demand_m3h.values(), *problem.inflow_m3h.values(), *problem.prices.values()]
    rows += [row for limits in problem.limits.values() for row in (limits.min_m3, limits.max_m3)]
    limits = (limit for rule in rules_of(problem) for limit in rule.mode_limits(problem))
    table = np.vstack([rows, *(limit.table for limit in limits)])
    changes = ~np.isclose(table[:, 1:], table[:, :-1], rtol=1e-9, atol=0).all(axis=0)
    cuts = {0, *(np.flatnonzero(changes) + 1).tolist(), *_fixed_cuts(problem)}
    firsts = sorted(cut for cut in cuts if cut < len(grid))

    def thin(series: Series) -> Series:
        return tuple(series[first] for first in firsts)

    coarse = Grid((*(grid.edges[first] for first in firsts), grid.end), 0)
    merged = replace(
        problem,
        grid=coarse,
        demand_m3h={name: thin(series) for name, series in problem.demand_m3h.items()},
        inflow_m3h={name: thin(series) for name, series in problem.inflow_m3h.items()},
        prices={name: thin(series) for name, series in problem.prices.items()},
        estimated={},
        blends=blends_on(problem.plant, coarse),
        limits={
            t: Limits(thin(each.min_m3), thin(each.max_m3)) for t, each in problem.limits.items()
        },
    )
    return Merged(merged, tuple(np.diff([*firsts, len(grid)]).tolist()))


def _fixed_cuts(problem: Problem) -> set[int]:
    """Edges that must stay: at goals, where a window or a rule begins or ends, or limits narrow."""
    grid = problem.grid
    if not all(rule.merges_periods for rule in rules_of(problem)):
        return set(range(len(grid)))
    spans = [span for term in problem.peaks for span in term.spans]
    spans += [(each.start, each.end) for each in problem.fixed_states]
    instants = {*(goal.time for goal in problem.goals), *(time for span in spans for time in span)}
    instants |= {t for rule in RULES for t in rule.instants(problem.plant, grid.start, grid.end)}
    cuts: set[int] = set()
    for instant in instants:
        if grid.start < instant < grid.end:
            period = grid.period_ending(instant)
            cuts |= {period + 1} if grid.edges[period + 1] == instant else {period, period + 1}
    for tank, limits in problem.limits.items():
        low = high = problem.state.volumes_m3[tank]
        for period, (least, most) in enumerate(zip(limits.min_m3, limits.max_m3, strict=True)):
            if least > low or most < high:
                cuts.add(period + 1)
            low, high = least, most
    return cuts
