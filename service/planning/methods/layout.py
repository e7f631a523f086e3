"""Lays out a one-off plan: its starting state, its periods, and the plain problem over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from service.errors import InputError
from service.planning.building.build import initial_state, plain_problem, profile_forecaster
from service.planning.building.weights import controller_weights
from service.planning.methods.one_off import Method
from service.planning.problem.grid import Grid, even_grid
from service.planning.problem.problem import PlantState, Problem, Switching
from service.plant.plant import Plant

MOST_PERIODS = 10_080
"""A week of minutes."""


@dataclass(frozen=True)
class Layout:
    """A plan's length and periods, as its flags give them. By default, 24 periods of an hour."""

    hours: int | None
    step_min: int | None
    long_step_min: int | None
    """The length of the periods after the first `short_hours`, if it differs."""
    short_hours: float

    def end(self, start: datetime) -> datetime:
        return start + timedelta(hours=self.hours or 24)

    def grid(self, start: datetime, *, whole: bool) -> Grid:
        """With `whole`, each station holds one mode for a whole period."""
        end, step_min = self.end(start), self.step_min or 60
        middle = end
        if self.long_step_min:
            middle = min(start + timedelta(minutes=round(60 * self.short_hours)), end)
        parts = ((start, middle, step_min), (middle, end, self.long_step_min or step_min))
        check_periods(sum((last - first) / timedelta(minutes=step) for first, last, step in parts))
        edges = sorted({edge for part in parts for edge in even_grid(*part, whole=whole).edges})
        return Grid(tuple(edges), len(edges) - 1 if whole else 0)


def check_periods(count: float) -> None:
    if count > MOST_PERIODS:
        raise InputError(f"--hours and --step-min give more than {MOST_PERIODS:,} periods")


def starting_state(plant: Plant, start: datetime, volumes_m3: Mapping[str, float]) -> PlantState:
    """All devices off, and each tank at its given volume or else at its `initial_m3`."""
    state = initial_state(plant, start)
    return replace(state, volumes_m3={**state.volumes_m3, **volumes_m3})


def problem_for(
    plant: Plant, state: PlantState, method: Method, layout: Layout, switching: Switching
) -> Problem:
    """The plain problem, with demand from the profiles. Only `lp` may split a period."""
    grid = layout.grid(state.time, whole=method is not Method.LP)
    problem = plain_problem(plant, state, grid, profile_forecaster(plant))
    # These prices matter only on the lower rungs, when the plain problem has no solution.
    usual = controller_weights(plant, grid, problem.prices)
    weights = replace(
        problem.weights,
        shortfall_per_m3=usual.shortfall_per_m3,
        outside_per_m3h=usual.outside_per_m3h,
    )
    return replace(problem, weights=weights, switching=switching)
