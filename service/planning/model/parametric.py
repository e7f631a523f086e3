"""A Pyomo model that is built once, and whose parameters are loaded from each new problem."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from service.planning.model.shape import Shape
from service.planning.problem.problem import Problem
from service.plant.plant import Mode, Station

Term = Any
"""A Pyomo variable, parameter or expression, or a plain number."""
Array = NDArray[np.float64]
Numbers = Sequence[float] | NDArray[Any]


class Model:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.periods = range(shape.periods)
        self.pyomo = pyo.ConcreteModel()
        self.pyomo.rules = pyo.ConstraintList()
        self.shares: dict[tuple[str, str], list[Term]] = {}
        """By station and mode. An idle mode has none: it takes the time that is left."""
        self.volumes: dict[str, list[Term]] = {}
        self.running: dict[str, list[Term]] = {}
        """By pump or valve whose starts are counted: the part of each period in which it is on."""
        self.starts: dict[str, list[Term]] = {}
        """By pump or valve: the rise of its state in each period."""
        self.start_prices: dict[str, Term] = {}
        """By pump or valve: what a run costs in wear."""
        self.runs: dict[str, list[Term]] = {}
        self.overdrafts: dict[int, Term] = {}
        """By cap on starts: how many more its later runs need."""
        self.splits: dict[tuple[str, str], list[Term]] = {}
        """By shared demand and tank."""
        self.peaks: dict[int, list[tuple[float, Term]]] = {}
        """By peak term: the multiples of variables that add up to it."""
        self.settled_first: list[Term] = []
        """Binaries that outweigh all others."""
        self.slack: list[Term] = []
        """How far the soft rules give way."""
        self.costs: list[Term] = []
        self.all_parameters: list[Term] = []
        self._loaders: list[tuple[Any, Callable[[Problem], Numbers]]] = []
        self._serial = count()

    def _index(self, size: int) -> Any:
        """Components of one size share a set, as sets are slow to make."""
        if (index := self.pyomo.component(f"up_to_{size}")) is None:
            self.pyomo.add_component(f"up_to_{size}", index := pyo.Set(initialize=range(size)))
        return index

    def variables(
        self,
        name: str,
        size: int,
        low: float | None = 0.0,
        high: float | None = None,
    ) -> list[Term]:
        component = pyo.Var(self._index(size), bounds=(low, high))
        self.pyomo.add_component(f"{name}_{next(self._serial)}", component)
        return list(component.values())

    def parameters(
        self, name: str, size: int, read: Callable[..., Numbers], *keys: object
    ) -> list[Term]:
        """Numbers that `read(problem, *keys)` gives anew for each problem."""
        component = pyo.Param(self._index(size), mutable=True, initialize=1.0, within=pyo.Any)
        self.pyomo.add_component(f"{name}_{next(self._serial)}", component)
        self._loaders.append((component, lambda problem: read(problem, *keys)))
        self.all_parameters += component.values()
        return list(component.values())

    def parameter(self, name: str, read: Callable[..., float], *keys: object) -> Term:
        return self.parameters(name, 1, lambda problem: [read(problem, *keys)])[0]

    def require(self, relation: Term) -> None:
        self.pyomo.rules.add(relation)

    def charge(self, prices: Iterable[Term], amounts: Iterable[Term]) -> None:
        self.costs.extend(price * amount for price, amount in zip(prices, amounts, strict=True))

    def time_in(self, station: Station, modes: Iterable[Mode], period: int) -> Term:
        """The part of a period that a station spends in any of `modes`."""
        chosen = {mode.name for mode in modes}
        own = {
            mode.name: self.shares[station.name, mode.name][period]
            for mode in station.modes
            if (station.name, mode.name) in self.shares
        }
        if chosen <= own.keys():
            return sum(share for name, share in own.items() if name in chosen)
        return 1 - sum(share for name, share in own.items() if name not in chosen)

    def read_parameters(self, problem: Problem) -> Array:
        """A value for each of `all_parameters`."""
        parts = []
        for component, read in self._loaders:
            parts.append(values := np.asarray(read(problem), dtype=float))
            # HiGHS can call a model with a NaN in it optimal.
            if values.shape != (len(component),) or not np.isfinite(values).all():
                raise ValueError(f"{component.name} must be {len(component)} finite numbers")
        return np.concatenate(parts)
