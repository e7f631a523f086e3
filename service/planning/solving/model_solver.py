"""Solves problems in this process, and keeps the models that it has built for the next ones."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import highspy
import numpy as np
from pyomo.common.gc_manager import PauseGC

from service.planning.model.build import build_model
from service.planning.model.modes import idle_mode
from service.planning.model.parametric import Model, Term
from service.planning.model.shape import Shape, shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.grid import Array
from service.planning.problem.problem import Problem, Schedule
from service.planning.rules.giving_way import rule_unit
from service.planning.solving.diving import Outcome
from service.planning.solving.matrix import CompiledModel
from service.planning.solving.pyomo_solver import solve_with
from service.planning.solving.search import search, search_elastic
from service.plant.settings import BUILT_IN_SOLVER

KEPT_MODELS = 10
KEPT_COLUMNS = 80_000
"""The models kept have at most this many columns together, at about 2 kB a column."""


class ModelSolver:
    """A `Solver` that nothing can interrupt. The service runs it in a worker process."""

    def __init__(self) -> None:
        self._built: list[_Built] = []

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        deadline = time.monotonic() + seconds
        built, name = self._model_for(shape_of(problem, rung)), problem.plant.settings.solver
        if name == BUILT_IN_SOLVER:
            found = _solve_compiled(built, problem, rung, deadline)
        else:
            found = solve_with(name, built.model, problem, deadline)
        if found.best is None:
            return None
        # Beside the prices of soft rules, a saving on the bill can vanish in the tolerances.
        return replace(built.schedule(found.best), proven=found.exhausted and not problem.soft)

    def _model_for(self, shape: Shape) -> "_Built":
        built = next((built for built in self._built if built.model.shape == shape), None)
        if built is None:
            # Building makes many objects and no garbage, so collecting would only slow it.
            with PauseGC():
                built = _Built(build_model(shape))
        else:
            self._built.remove(built)
        self._built.insert(0, built)
        del self._built[KEPT_MODELS:]
        while len(self._built) > 2 and sum(b.size for b in self._built) > KEPT_COLUMNS:
            self._built.pop()
        return built


def _solve_compiled(built: "_Built", problem: Problem, rung: Rung, deadline: float) -> Outcome:
    lp, effort = built.compiled.matrix(built.model.read_parameters(problem)), problem.effort
    # HiGHS fails if the caller, in a notebook perhaps, has used it with another number of threads.
    highspy.Highs.resetGlobalScheduler(True)
    if problem.soft:
        return search_elastic(lp, effort, deadline, rule_unit(problem))
    found = search(lp, effort, deadline, insist=rung is not Rung.TARGET)
    is_last_chance = rung is Rung.RECOVERY or effort.max_nodes is None
    if found.best is None and found.exhausted and is_last_chance:
        # HiGHS's presolve has been known to call a feasible model infeasible.
        return search(lp, effort, deadline, presolve=False)
    return found


class _Built:
    """A model, and where a schedule's numbers lie among its columns."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, len(model.columns)
        self._column_of = {id(variable): n for n, variable in enumerate(model.columns)}
        self._shares = {key: self._columns(each) for key, each in model.shares.items()}

    @cached_property
    def compiled(self) -> CompiledModel:
        with PauseGC():
            return CompiledModel(self.model)

    def schedule(self, values: Array) -> Schedule:
        model, shape = self.model, self.model.shape
        shares: dict[str, dict[str, list[float]]] = {name: {} for name in shape.stations}
        for (name, mode), columns in self._shares.items():
            share = values[columns].clip(0, 1)
            share[: shape.whole] = share[: shape.whole].round()
            shares[name][mode] = share.tolist()
        for name, station in shape.stations.items():
            if idle := idle_mode(shape, station):
                busy = np.sum(list(shares[name].values()), axis=0)
                shares[name][idle.name] = (1 - busy).clip(0, 1).tolist()
        splits: dict[str, dict[str, list[float]]] = {}
        for (demand, tank), flows in model.splits.items():
            splits.setdefault(demand, {})[tank] = values[self._columns(flows)].clip(0).tolist()
        peaks_kw = [
            float(sum(kw * values[self._column_of[id(term)]] for kw, term in parts))
            for _, parts in sorted(model.peaks.items())
        ]
        overdrafts = {
            cap: round(values[self._column_of[id(term)]]) for cap, term in model.overdrafts.items()
        }
        return Schedule(shares, splits, peaks_kw, overdrafts=overdrafts)

    def _columns(self, variables: Iterable[Term]) -> list[int]:
        return [self._column_of[id(variable)] for variable in variables]
