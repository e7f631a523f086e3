"""Hands the Pyomo model, with a problem's numbers loaded, to any solver that Pyomo knows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import SolverFactory, TerminationCondition

from service.errors import InputError
from service.planning.model.parametric import Model, Term
from service.planning.problem.problem import Problem
from service.planning.solving.diving import Outcome
from service.planning.solving.scratch import scratch_folder
from service.planning.solving.solver import SolverError
from service.plant.file.faults import cure, show

GAP_OPTIONS = {"cbc": ("allowableGap", "ratioGap"), "appsi_highs": ("mip_abs_gap", "mip_rel_gap")}
"""By solver: its names for the absolute and relative gap. Other solvers keep their own gaps."""
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
OUT_OF_TIME = (TerminationCondition.maxTimeLimit, TerminationCondition.intermediateNonInteger)
STOPPED_EARLY = (
    TerminationCondition.feasible,
    TerminationCondition.maxTimeLimit,
    TerminationCondition.maxIterations,
    TerminationCondition.maxEvaluations,
)


def open_solver(name: str) -> Any:
    """Raises InputError unless Pyomo knows a solver of this name, and it is installed."""
    import_module("pyomo.environ")  # It registers the solvers, and is slow to import.
    # Pyomo would take any other name for that of a program, and run it.
    if name not in SolverFactory:
        known = [each for each in SolverFactory if not each.startswith("_")]
        advice = cure(name, known, "`pyomo help --solvers` lists those that it does")
        raise InputError(f"Pyomo knows no solver {show(name)}: {advice}")
    with LoggingIntercept(module="pyomo"):
        solver = SolverFactory(name)
        try:
            is_installed = bool(solver.available(exception_flag=False))
        except Exception:
            # Each solver's interface has its own way of failing to find it.
            is_installed = False
    if not is_installed:
        raise InputError(f"the solver {show(name)} is not installed, or is not on the PATH")
    return solver


def solve_with(name: str, model: Model, problem: Problem, deadline: float) -> Outcome:
    """The best values that the solver finds by `deadline`, on the monotonic clock."""
    solver, loaded = open_solver(name), model.load(problem)
    gaps = (problem.effort.absolute_gap, problem.effort.relative_gap)
    for option, gap in zip(GAP_OPTIONS.get(name, ()), gaps, strict=False):
        solver.options[option] = gap
    for variable in model.columns:
        # Or a variable that the solver leaves out would keep its value from the last solve.
        variable.value = None
    # Some solvers take only whole seconds. Rounding up could get one killed with a plan in hand.
    seconds = max(int(deadline - time.monotonic()), 1)
    with LoggingIntercept(module="pyomo"), _files_in_scratch_folder():
        results = solver.solve(loaded, load_solutions=False, timelimit=seconds)
        ending = results.solver.termination_condition
        if ending in INFEASIBLE:
            return Outcome(None, exhausted=True)
        is_optimal = ending == TerminationCondition.optimal
        if not (len(results.solution) and (is_optimal or ending in STOPPED_EARLY)):
            why = f" in {seconds} s" if ending in OUT_OF_TIME else f": {ending}"
            raise SolverError(f"{name} found no plan{why}")
        loaded.solutions.load_from(results)
    return Outcome(np.array([_value(each) for each in model.columns]), exhausted=is_optimal)


@contextmanager
def _files_in_scratch_folder() -> Iterator[None]:
    usual = TempfileManager.tempdir
    with scratch_folder() as folder:
        TempfileManager.tempdir = folder
        try:
            yield
        finally:
            TempfileManager.tempdir = usual


def _value(variable: Term) -> float:
    """A variable that is in no row and has no price gets no value. Its lowest will do."""
    return float((variable.lb or 0.0) if variable.value is None else variable.value)
