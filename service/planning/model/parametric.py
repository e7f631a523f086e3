"""A Pyomo model that is built once, and whose parameters are loaded from each new problem."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np
import pyomo.core as pyo

from service.planning.model.shape import Shape
from service.planning.problem.grid import Array, Numbers
from service.planning.problem.problem import Problem
from service.plant.plant import Mode, Station

Term = Any
"""A Pyomo variable, parameter or expression, or a plain number."""


class Named(Protocol):
    @property
    def name(self) -> str: ...


Key = str | int | Named
"""One part of an index. A station, a mode or a pump stands for its name."""
Index = str | int | tuple[str | int, ...]
Reader = Callable[..., Any]
"""Takes a problem and a parameter's keys, and gives the parameter's value or values."""


class Model:
    """Each variable, parameter and constraint has a name and an index, as in `balance[T1,4]`."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.periods = range(shape.periods)
        self.pyomo = pyo.ConcreteModel("pumpwise")

        self.shares: dict[tuple[str, str], list[Term]] = {}
        """δ, by station and mode. An idle mode has no variable: it takes the time that is left."""
        self.segments: dict[tuple[str, str], list[Term]] = {}
        """By station and mode with a speed: 1 in the whole periods spent up to it from the last."""
        self.volumes: dict[str, list[Term]] = {}
        """By tank: its volume at the end of each period."""
        self.splits: dict[tuple[str, str], list[Term]] = {}
        """By shared demand and tank: the flow that the tank supplies."""
        self.running: dict[str, list[Term]] = {}
        """By pump or valve whose starts are counted: the part of each period in which it is on."""
        self.starts: dict[str, list[Term]] = {}
        """By the same devices: how far `running` rises in each period."""
        self.start_prices: dict[str, Term] = {}
        """By pump or valve: what one run costs in wear."""
        self.runs: dict[str, list[Term]] = {}
        """By pump: its whole number of starts in each stretch of relaxed periods."""
        self.overdrafts: dict[int, Term] = {}
        """By cap on starts: how many starts beyond the cap the later runs need."""
        self.peaks: dict[int, list[tuple[float, Term]]] = {}
        """By demand charge: its peak in kW, as a sum of numbers times variables."""

        self.rounded_first: list[Term] = []
        """Binaries with such high prices that the search rounds them before any mode."""
        self.slack: list[Term] = []
        """The variables that measure how far the soft rules give way."""
        self.costs: list[Term] = []
        """The terms of the objective."""

        self.columns: list[Term] = []
        self.rows: list[Term] = []
        self.all_parameters: list[Term] = []
        """These three lists are in order of declaration, which the compiled matrix follows."""
        self._declared: dict[tuple[str, Index], tuple[Reader, list[Term]]] = {}
        self._loaders: list[tuple[str, Reader, Sequence[Key], int]] = []

    def variables(
        self,
        name: str,
        *keys: Key,
        size: int | None = None,
        low: float | None = 0.0,
        high: float | None = None,
    ) -> list[Term]:
        """`name[*keys, k]` for each period k, or for each k below `size`."""
        return self._variables(name, self._indices(keys, size), low, high)

    def variable(
        self, name: str, *keys: Key, low: float | None = 0.0, high: float | None = None
    ) -> Term:
        return self._variables(name, [_index(keys)], low, high)[0]

    def parameters(
        self, name: str, read: Callable[..., Numbers], *keys: Key, size: int | None = None
    ) -> list[Term]:
        """`name[*keys, k]`, whose values `read(problem, *keys)` gives anew for each problem."""
        return self._parameters(name, read, keys, self._indices(keys, size))

    def parameter(self, name: str, read: Callable[..., float], *keys: Key) -> Term:
        return self._parameters(name, read, keys, [_index(keys)])[0]

    def require(self, name: str, keys: Sequence[Key], relation: Term) -> None:
        """Add the constraint `name[*keys]`."""
        rows = self._component(pyo.Constraint, name)
        count = len(rows)
        self.rows.append(rows.add(_index(keys), relation))
        if len(rows) == count:
            raise ValueError(f"{self.rows[-1].name} is declared twice")

    def charge(self, prices: Iterable[Term], amounts: Iterable[Term]) -> None:
        """Add each price times its amount to the objective."""
        self.costs.extend(price * amount for price, amount in zip(prices, amounts, strict=True))

    def make_whole(self, variables: Sequence[Term], *, round_first: bool = False) -> None:
        for variable in variables:
            variable.domain = pyo.Integers
        if round_first:
            self.rounded_first += variables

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

    def time_running(self, pump: str) -> list[Term]:
        """The part of each period in which a pump runs."""
        station = self.shape.stations[self.shape.pumps[pump].station]
        modes = [mode for mode in station.modes if pump in mode.pumps]
        return [self.time_in(station, modes, k) for k in self.periods]

    def was_on(self, device: str) -> Term:
        """1 if a pump runs, or a valve is open, as the plan begins."""
        return self.parameter("was_on", _was_on, device)

    def was_in(self, station: Station, combination: str) -> Term:
        """1 if a station is in this mode, at any speed, as the plan begins."""
        return self.parameter("was_in", _was_in, station, combination)

    def read_parameters(self, problem: Problem) -> Array:
        """The problem's value for each of `all_parameters`."""
        parts = []
        for name, read, keys, size in self._loaders:
            parts.append(values := np.array(read(problem, *keys), dtype=float, ndmin=1))
            # HiGHS can call a model with a NaN in it optimal.
            if values.shape != (size,) or not np.isfinite(values).all():
                raise ValueError(f"{name} at {_index(keys)!r} must be {size} finite numbers")
        return np.concatenate(parts)

    def load(self, problem: Problem) -> pyo.ConcreteModel:
        """Put a problem's numbers in the parameters. The Pyomo model then stands alone."""
        values = self.read_parameters(problem).tolist()
        for parameter, value in zip(self.all_parameters, values, strict=True):
            parameter.set_value(value)
        return self.pyomo

    def _indices(self, keys: Sequence[Key], size: int | None) -> Sequence[Index]:
        labels, numbers = _labels(keys), self.periods if size is None else range(size)
        return [(*labels, k) for k in numbers] if keys else numbers

    def _component(self, kind: Any, name: str, **options: object) -> Any:
        """The indexed Pyomo component of this name, which is made on first use."""
        component = getattr(self.pyomo, name, None)
        if not isinstance(component, kind):
            # Pyomo refuses the name if anything else has it.
            self.pyomo.add_component(name, component := kind(pyo.Any, **options))
        return component

    def _variables(
        self, name: str, indices: Sequence[Index], low: float | None, high: float | None
    ) -> list[Term]:
        variables = _add_members(self._component(pyo.Var, name, dense=False), indices)
        for variable in variables:
            variable.lower, variable.upper = low, high
        self.columns += variables
        return variables

    def _parameters(
        self, name: str, read: Reader, keys: Sequence[Key], indices: Sequence[Index]
    ) -> list[Term]:
        """Several constraints may share a parameter, by declaring it with the same `read`."""
        if earlier := self._declared.get((name, _index(keys))):
            if earlier[0] is not read or len(earlier[1]) != len(indices):
                raise ValueError(f"two parameters are named {name} at {_index(keys)!r}")
            return earlier[1]
        component = self._component(pyo.Param, name, mutable=True, within=pyo.Any)
        parameters = _add_members(component, indices)
        self._declared[name, _index(keys)] = read, parameters
        self._loaders.append((name, read, keys, len(parameters)))
        self.all_parameters += parameters
        return parameters


def _add_members(component: Any, indices: Sequence[Index]) -> list[Term]:
    count = len(component)
    # Indexing would call this too, after checks that slow the build of a city's week by a third.
    members = [component._getitem_when_not_present(index) for index in indices]
    if len(component) < count + len(members):
        raise ValueError(f"{members[0].name} is declared twice")
    return members


def _labels(keys: Sequence[Key]) -> tuple[str | int, ...]:
    return tuple(key if isinstance(key, str | int) else key.name for key in keys)


def _index(keys: Sequence[Key]) -> Index:
    """Something that the model has only one of is indexed by "all"."""
    labels = _labels(keys or ["all"])
    return labels if len(labels) > 1 else labels[0]


def _was_on(problem: Problem, device: str) -> float:
    return problem.state.devices[device]


def _was_in(problem: Problem, station: Station, combination: str) -> float:
    return station.mode_of(problem.state.devices) in station.curves[combination]
