"""One-off plans of the plain problem, by a method of the user's choice."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from service.planning.building.build import Forecaster, plain_problem
from service.planning.building.weights import controller_weights
from service.planning.fallback.ladder import Decision, decide
from service.planning.methods.aggregation import Aggregated, aggregate
from service.planning.methods.anneal import anneal
from service.planning.methods.dp import dynamic_programming
from service.planning.methods.errors import UnfitError
from service.planning.methods.genetic import genetic
from service.planning.methods.merging import merge_periods
from service.planning.plans.plan import Rung
from service.planning.problem.grid import Grid
from service.planning.problem.problem import PlantState, Problem, Schedule, Switching
from service.planning.rules.catalogue import rules_of
from service.planning.solving.solver import Solver
from service.plant.plant import Plant


class Method(StrEnum):
    MPC = "mpc"
    MILP = "milp"
    LP = "lp"
    DP = "dp"
    ANNEAL = "anneal"
    GENETIC = "genetic"


Search = Callable[[Problem, int], Schedule | None]
SEARCHES: dict[Method, Search] = {
    Method.DP: dynamic_programming,
    Method.ANNEAL: anneal,
    Method.GENETIC: genetic,
}
NO_SWITCHING_RULE = Switching()


def one_off_problem(
    plant: Plant,
    state: PlantState,
    forecaster: Forecaster,
    grid: Grid,
    switching: Switching = NO_SWITCHING_RULE,
) -> Problem:
    problem = plain_problem(plant, state, grid, forecaster)
    # These prices matter only on the lower rungs, when the plain problem has no solution.
    usual = controller_weights(plant, grid, problem.prices)
    weights = replace(
        problem.weights,
        shortfall_per_m3=usual.shortfall_per_m3,
        outside_per_m3h=usual.outside_per_m3h,
    )
    return replace(problem, weights=weights, switching=switching)


def solve_by(
    method: Method, problem: Problem, solver: Solver, *, seed: int = 0, aggregated: bool = False
) -> Decision:
    """Every method takes the same problem and passes the same verifier.

    Raises UnfitError if it cannot honour a rule, or the plant is too large for it.
    """
    if (model := problem.plant.epanet) and model.min_pressure_m and not problem.tables:
        raise UnfitError("it cannot honour min_pressure_m, which mpc and `epanet plan` do")
    if method is Method.LP:
        unfit = [rule.name for rule in rules_of(problem) if not rule.fits_fractions]
        if unfit or problem.switching.is_set:
            what = unfit[0] if unfit else "a rule on switches"
            raise UnfitError(f"it cannot honour {what}, having only fractions")
        return decide(problem, _Relaxed(solver, aggregate(problem) if aggregated else None))
    if search := SEARCHES.get(method):
        # Search before calling the ladder, which would treat an UnfitError as a solver fault.
        decision = decide(problem, _Found(search(problem, seed)), rungs=(Rung.TARGET,))
        if decision.rung is not Rung.TARGET:
            return Decision(Rung.RELEASED, f"{method} found no plan that keeps every rule.", None)
        return decision
    return decide(problem, solver)


@dataclass(frozen=True)
class _Relaxed:
    """The solver for `lp`. It merges like periods first, and like pumps if `stations` is set."""

    solver: Solver
    stations: Aggregated | None

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        stations = self.stations
        problem = replace(stations.problem, soft=problem.soft) if stations else problem
        merged = merge_periods(problem)
        schedule = self.solver.solve(merged.problem, rung, seconds)
        schedule = schedule and merged.spread(schedule)
        return stations.disaggregate(schedule) if stations and schedule else schedule


@dataclass(frozen=True)
class _Found:
    """Hands the ladder a schedule that a search has already found, to have it verified."""

    schedule: Schedule | None

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        return self.schedule
