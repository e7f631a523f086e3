"""Solves problems in this process, keeping the models that it has built."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC

from service.planning.model.build import build_model
from service.planning.model.modes import idle_mode
from service.planning.model.shape import Shape, shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.rules.giving_way import rule_unit
from service.planning.solving.matrix import CompiledModel
from service.planning.solving.search import search, search_elastic

KEPT_MODELS = 10
KEPT_COLUMNS = 80_000
"""The models kept have at most this many columns together, at about 2 kB a column."""


class HighsSolver:
    """A `Solver` that nothing can interrupt. The service runs it in a worker process."""

    def __init__(self) -> None:
        self._built: list[_Built] = []

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        deadline = time.monotonic() + seconds
        built = self._model_for(shape_of(problem, rung))
        lp = built.compiled.matrix(built.model.read_parameters(problem))
        if problem.soft:
            found = search_elastic(lp, problem.effort, deadline, rule_unit(problem))
        else:
            found = search(lp, problem.effort, deadline, insist=rung is not Rung.TARGET)
            ask_again = rung is Rung.RECOVERY or problem.effort.max_nodes is None
            if found.best is None and found.exhausted and ask_again:
                # Presolve has called feasible models infeasible, and here much would be given up.
                found = search(lp, problem.effort, deadline, presolve=False)
        if found.best is None:
            return None
        # Beside the prices of soft rules, a saving on the bill can vanish in HiGHS's tolerance.
        return replace(built.schedule(found.best), proven=found.exhausted and not problem.soft)

    def _model_for(self, shape: Shape) -> "_Built":
        built = next((built for built in self._built if built.model.shape == shape), None)
        if built is None:
            built = _Built(shape)
        else:
            self._built.remove(built)
        self._built.insert(0, built)
        del self._built[KEPT_MODELS:]
        while len(self._built) > 2 and sum(b.columns for b in self._built) > KEPT_COLUMNS:
            self._built.pop()
        return built


class _Built:
    def __init__(self, shape: Shape) -> None:
        # Building makes many objects and no garbage, so collecting would only slow it.
        with PauseGC():
            self.model = build_model(shape)
            self.compiled = CompiledModel(self.model)
        self.columns = self.compiled.size
        self._shares = {key: self.compiled.columns(v) for key, v in self.model.shares.items()}
        self._splits = {key: self.compiled.columns(v) for key, v in self.model.splits.items()}

    def schedule(self, values: NDArray[np.float64]) -> Schedule:
        shape = self.model.shape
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
        for (demand, tank), columns in self._splits.items():
            splits.setdefault(demand, {})[tank] = values[columns].clip(0).tolist()
        peaks_kw = [
            float(sum(kw * values[self.compiled.columns([term])[0]] for kw, term in parts))
            for _, parts in sorted(self.model.peaks.items())
        ]
        overdrafts = {
            cap: round(values[self.compiled.columns([term])[0]])
            for cap, term in self.model.overdrafts.items()
        }
        return Schedule(shares, splits, peaks_kw, overdrafts=overdrafts)
