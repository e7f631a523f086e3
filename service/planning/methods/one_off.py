"""One-off plans of the plain problem, by a method of the user's choice."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from service.planning.fallback.ladder import Decision, decide
from service.planning.methods.aggregation import Aggregated, aggregate
from service.planning.methods.anneal import anneal
from service.planning.methods.dp import dynamic_programming
from service.planning.methods.errors import UnfitError
from service.planning.methods.genetic import genetic
from service.planning.methods.merging import merge_periods
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.rules.catalogue import rules_of
from service.planning.solving.solver import Solver
from service.planning.verifier.switches import count_switches


class Method(StrEnum):
    MPC = "mpc"
    MILP = "milp"
    LP = "lp"
    DP = "dp"
    ANNEAL = "anneal"
    GENETIC = "genetic"


PLAIN_METHODS = (Method.LP, Method.MILP, Method.DP, Method.ANNEAL, Method.GENETIC)
Search = Callable[[Problem, int], Schedule | None]
SEARCHES: dict[Method, Search] = {
    Method.DP: dynamic_programming,
    Method.ANNEAL: anneal,
    Method.GENETIC: genetic,
}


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


@dataclass(frozen=True)
class Attempt:
    """The figures on which methods are compared."""

    method: Method
    cost: float | None
    """None unless the plan keeps every limit and target. `note` then says why."""
    seconds: float
    switches: dict[str, int] | None
    note: str


def attempt(method: Method, problem: Problem, solver: Solver, seed: int) -> Attempt:
    began = time.perf_counter()
    try:
        decision = solve_by(method, problem, solver, seed=seed)
    except UnfitError as error:
        return Attempt(method, None, time.perf_counter() - began, None, str(error))
    seconds, plan = time.perf_counter() - began, decision.plan
    if plan is None or decision.rung is not Rung.TARGET:
        return Attempt(method, None, seconds, None, decision.reason)
    switches = count_switches(problem, plan) if plan.whole_periods else None
    note = "" if decision.proven else "not proven best"
    return Attempt(method, plan.cost, seconds, switches, note)
