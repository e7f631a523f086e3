"""Solves the plain problem by one method, and gives the figures on which methods are compared."""

import time
from dataclasses import dataclass

from service.planning.methods.errors import UnfitError
from service.planning.methods.one_off import Method, solve_by
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem
from service.planning.solving.solver import Solver
from service.planning.verifier.switches import count_switches

PLAIN_METHODS = (Method.LP, Method.MILP, Method.DP, Method.ANNEAL, Method.GENETIC)


@dataclass(frozen=True)
class Attempt:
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
