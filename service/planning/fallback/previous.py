"""Carries the last plan over to a fresh problem, for a cycle in which the solver gave nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from service.forecast.curve import Curve
from service.planning.plans.plan import Plan
from service.planning.problem.grid import Grid, Series
from service.planning.problem.problem import Limits, ModeTable, Problem, Schedule
from service.planning.rules.blending import blends_on


def carry_over(problem: Problem, last: Plan) -> tuple[Problem, Schedule] | None:
    """The problem on the periods left of `last`, and its schedule for them.

    Returns None if the whole periods of `last` end before the next cycle.
    """
    now = problem.grid.start
    first = last.period_at(now)
    next_cycle = now + timedelta(minutes=problem.plant.settings.cycle_min)
    if first is None or last.edges[last.whole_periods] < next_cycle:
        return None
    edges = (now, *(edge for edge in last.edges[first + 1 :] if edge <= problem.grid.end))
    rest = slice(first, first + len(edges) - 1)
    problem = _on_grid(problem, Grid(edges, last.whole_periods - first))
    shares = {
        station: {mode: series[rest] for mode, series in modes.items()}
        for station, modes in last.shares.items()
    }
    splits = {
        demand: _rescale({t: flows[rest] for t, flows in split.items()}, problem.demand_m3h[demand])
        for demand, split in last.splits_m3h.items()
    }
    return problem, Schedule(shares, splits, proven=False)


def _on_grid(problem: Problem, grid: Grid) -> Problem:
    def moved(series: Series) -> Series:
        return Curve(problem.grid.edges, series).means(grid.edges)

    def all_moved(table: Mapping[str, Series]) -> dict[str, Series]:
        return {name: moved(series) for name, series in table.items()}

    allowed = (True,) * len(grid)
    return replace(
        problem,
        grid=grid,
        demand_m3h=all_moved(problem.demand_m3h),
        forecast_m3h=all_moved(problem.forecast_m3h),
        inflow_m3h=all_moved(problem.inflow_m3h),
        estimated={
            name: tuple(part > 0 for part in moved(e)) for name, e in problem.estimated.items()
        },
        reference={},
        stretches=(),
        tables={
            station: {
                mode: ModeTable(all_moved(table.inflow_m3h), all_moved(table.power_kw), allowed)
                for mode, table in tables.items()
            }
            for station, tables in problem.tables.items()
        },
        blends=blends_on(problem.plant, grid),
        prices=all_moved(problem.prices),
        limits={
            tank: Limits(moved(limits.min_m3), moved(limits.max_m3))
            for tank, limits in problem.limits.items()
        },
        goals=tuple(goal for goal in problem.goals if goal.time <= grid.end),
    )


def _rescale(split: Mapping[str, Series], totals: Series) -> dict[str, Sequence[float]]:
    """Share new totals between the tanks in the old proportions."""
    sums = [sum(parts) for parts in zip(*split.values(), strict=True)]
    return {
        tank: [
            total * (part / old if old else 1 / len(split))
            for part, old, total in zip(parts, sums, totals, strict=True)
        ]
        for tank, parts in split.items()
    }
