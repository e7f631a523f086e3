"""Solves problems in this process, and keeps the models that it has built for the next ones."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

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
from service.planning.solving.folding import Banks, Fold, search_folded
from service.planning.solving.matrix import CompiledModel, Matrix
from service.planning.solving.pyomo_solver import solve_with
from service.planning.solving.search import search, search_elastic
from service.planning.solving.speeds import round_whole, share_load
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
        return replace(
            built.schedule(found.best, _banks(problem)), proven=found.exhausted and not problem.soft
        )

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
    lp = built.compiled.matrix(built.model.read_parameters(problem))
    # HiGHS fails if the caller, in a notebook perhaps, has used it with another number of threads.
    highspy.Highs.resetGlobalScheduler(True)
    run = partial(_search, problem, rung)
    if len(lp.integers) and (banks := _banks(problem)):
        # The prices of soft rules dwarf the gap.
        gap = rule_unit(problem) / 100 if problem.soft else problem.effort.absolute_gap
        if found := search_folded(lp, built.fold(banks), run, deadline, gap):
            return found
    return run(lp, deadline)


def _search(problem: Problem, rung: Rung, lp: Matrix, deadline: float) -> Outcome:
    effort = problem.effort
    if problem.soft:
        return search_elastic(lp, effort, deadline, rule_unit(problem))
    found = search(lp, effort, deadline, insist=rung is not Rung.TARGET)
    is_last_chance = rung is Rung.RECOVERY or effort.max_nodes is None
    if found.best is None and found.exhausted and is_last_chance:
        # HiGHS's presolve has been known to call a feasible model infeasible.
        return search(lp, effort, deadline, presolve=False)
    return found


def _banks(problem: Problem) -> Banks:
    """A pump that is out, or under an order, is no longer like the others."""
    fixed = {each.device for each in problem.fixed_states}
    free = (tuple(pump for pump in bank if pump not in fixed) for bank in problem.banks)
    return tuple(bank for bank in free if len(bank) > 1)


class _Built:
    """A model, and where a schedule's numbers lie among its columns."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, len(model.columns)
        self._column_of = {id(variable): n for n, variable in enumerate(model.columns)}
        self._shares = {key: self._columns(each) for key, each in model.shares.items()}
        self._folds: dict[Banks, Fold] = {}

    @cached_property
    def compiled(self) -> CompiledModel:
        with PauseGC():
            return CompiledModel(self.model)

    def fold(self, banks: Banks) -> Fold:
        if banks not in self._folds:
            self._folds = {banks: Fold.of(self.model, banks)}
        return self._folds[banks]

    def schedule(self, values: Array, banks: Banks) -> Schedule:
        model, shape = self.model, self.model.shape
        busy: dict[str, dict[str, Array]] = {name: {} for name in shape.stations}
        for (name, mode), columns in self._shares.items():
            busy[name][mode] = values[columns].clip(0, 1)
        for name, station in shape.stations.items():
            round_whole(station, busy[name], shape.whole)
        drives = ([busy[pump] for pump in bank] for bank in banks if shape.stations[bank[0]].drives)
        share_load(drives, shape.whole)
        shares = {name: {m: each.tolist() for m, each in own.items()} for name, own in busy.items()}
        for name, station in shape.stations.items():
            if idle := idle_mode(shape, station):
                left = 1 - np.sum(list(busy[name].values()), axis=0)
                shares[name][idle.name] = left.round(12).clip(0, 1).tolist()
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
