"""One-off plans of the plain problem, by a method of the user's choice."""

from dataclasses import replace
from datetime import timedelta
from enum import StrEnum

from service.planning.framing import Forecaster, plain_problem
from service.planning.grid import even_grid
from service.planning.problem import PlantState, Problem
from service.planning.weights import controller_weights
from service.plant.plant import Plant


class Method(StrEnum):
    MPC = "mpc"
    MILP = "milp"
    LP = "lp"


def even_problem(
    plant: Plant,
    state: PlantState,
    forecaster: Forecaster,
    method: Method,
    hours: float,
    step_min: int,
) -> Problem:
    """The plain problem on equal steps: all relaxed for `lp`, and otherwise all whole."""
    end = state.time + timedelta(hours=hours)
    grid = even_grid(state.time, end, step_min, whole=method is not Method.LP)
    problem = plain_problem(plant, state, grid, forecaster)
    # These weigh only on the ladder's lower rungs, where the plain problem has no solution.
    usual = controller_weights(plant, grid, problem.prices)
    weights = replace(
        problem.weights,
        shortfall_per_m3=usual.shortfall_per_m3,
        outside_per_m3h=usual.outside_per_m3h,
    )
    return replace(problem, weights=weights)
