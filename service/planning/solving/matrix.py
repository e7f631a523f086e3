"""Compiles a Pyomo model into the arrays that HiGHS takes, as a function of its parameters.

Pyomo's own interface evaluates every changed coefficient on each solve, which takes half of a
cycle. It also redirects the whole process's output, and keeps a basis from call to call, which
would make a plan depend on the plans before it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from operator import itemgetter

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.expr import (
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from service.planning.model.parametric import Model, Term
from service.planning.problem.grid import Array, Flags

Indices = NDArray[np.int32]
_CONSTANT = -1
_NUMBER = (int, float)
_Monomial = tuple[float, int, tuple[int, ...]]
"""A number, a variable's column or _CONSTANT, and the parameters that multiply them."""


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x + offset, with row_low ≤ A x ≤ row_high and low ≤ x ≤ high."""

    cost: Array
    offset: float
    low: Array
    high: Array
    row_low: Array
    row_high: Array
    starts: Indices
    """The matrix A, by columns: where each column's entries start in `rows` and `values`."""
    rows: Indices
    values: Array
    integers: Indices
    """The integer columns."""
    rounded_first: Flags
    """For each integer column: whether the search rounds it before any mode."""
    periods: NDArray[np.intp]
    """For each integer column: its period if it chooses a mode, and otherwise -1."""
    tanks_served: NDArray[np.intp]
    """For each integer column that chooses a mode: how many tanks its station's water reaches."""
    slack: NDArray[np.intp]
    """The columns that measure how far soft rules are broken."""


class CompiledModel:
    """A model's rows, bounds and objective, as polynomials in its parameters."""

    def __init__(self, model: Model) -> None:
        variables = model.columns
        self.size = len(variables)
        self._leaves: dict[int, _Monomial] = {
            **{id(variable): (1.0, n, ()) for n, variable in enumerate(variables)},
            **{id(each): (1.0, _CONSTANT, (n,)) for n, each in enumerate(model.all_parameters)},
        }
        self._integers = np.flatnonzero([v.is_integer() for v in variables]).astype(np.int32)
        self._rounded_first = np.isin(self._integers, self.columns(model.rounded_first))
        periods, served = np.full(self.size, -1), np.zeros(self.size, np.intp)
        for (station, _), shares in chain(model.shares.items(), model.segments.items()):
            columns = self.columns(shares)
            periods[columns] = range(len(columns))
            served[columns] = model.shape.tanks_served[station]
        self._periods, self._served = periods[self._integers], served[self._integers]
        self._slack = self.columns(model.slack)
        self._low = self._compile([v.lower for v in variables], -np.inf)
        self._high = self._compile([v.upper for v in variables], np.inf)
        self._cost = self._compile([model.pyomo.cost.expr])
        rows = [row.to_bounded_expression() for row in model.rows]
        self._row_low = self._compile([low for low, _, _ in rows], -np.inf)
        self._row_high = self._compile([high for _, _, high in rows], np.inf)
        self._body = body = self._compile([body for _, body, _ in rows])
        # Sorting by column puts the constants first.
        places = (body.columns + 1) * len(rows) + body.rows
        places, self._place_of_term = np.unique(places, return_inverse=True)
        self._entry_columns, self._entry_rows = places // len(rows) - 1, places % len(rows)

    def columns(self, variables: Iterable[Term]) -> NDArray[np.intp]:
        return np.array([self._leaves[id(variable)][1] for variable in variables], dtype=np.intp)

    def matrix(self, parameters: Array) -> Matrix:
        known = np.append(parameters, 1.0)
        cost = np.bincount(self._cost.columns + 1, self._cost.terms(known), self.size + 1)
        entries = np.bincount(self._place_of_term, self._body.terms(known))
        constant = self._entry_columns == _CONSTANT
        moved = np.bincount(self._entry_rows[constant], entries[constant], self._body.count)
        kept = ~constant & (np.abs(entries) > 1e-9)
        starts = np.searchsorted(self._entry_columns[kept], np.arange(self.size))
        return Matrix(
            cost=cost[1:].astype(float),
            offset=float(cost[0]),
            low=self._low.sums(known),
            high=self._high.sums(known),
            row_low=self._row_low.sums(known) - moved,
            row_high=self._row_high.sums(known) - moved,
            starts=starts.astype(np.int32),
            rows=self._entry_rows[kept].astype(np.int32),
            values=entries[kept].astype(float),
            integers=self._integers,
            rounded_first=self._rounded_first,
            periods=self._periods,
            tanks_served=self._served,
            slack=self._slack,
        )

    def _compile(self, expressions: Sequence[Term], default: float = 0.0) -> "_Polynomials":
        return _Polynomials([self._expand(default if e is None else e) for e in expressions])

    def _expand(self, term: Term) -> list[_Monomial]:
        if leaf := self._leaves.get(id(term)):
            return [leaf]
        if isinstance(term, _NUMBER):
            return [(term, _CONSTANT, ())]
        if isinstance(term, MonomialTermExpression):
            # Most terms are of this kind, which needs none of a product's checks.
            factor, variable = term.args
            column = self._leaves[id(variable)][1]
            if isinstance(factor, _NUMBER):
                return [(factor, column, ())]
            return [(number, column, known) for number, _, known in self._expand(factor)]
        if isinstance(term, SumExpression):
            return [monomial for part in term.args for monomial in self._expand(part)]
        if isinstance(term, NegationExpression):
            return [(-a[0], a[1], a[2]) for a in self._expand(term.args[0])]
        if isinstance(term, ProductExpression):
            left, right = map(self._expand, term.args)
            if all(min(a[1], b[1]) == _CONSTANT for a in left for b in right):
                return [(a[0] * b[0], max(a[1], b[1]), a[2] + b[2]) for a in left for b in right]
        elif term.is_constant():
            return [(pyo.value(term), _CONSTANT, ())]
        raise ValueError(f"{term} is not linear")


class _Polynomials:
    """Many expressions at once, each a sum of monomials."""

    def __init__(self, expressions: Sequence[Sequence[_Monomial]]) -> None:
        monomials = list(chain.from_iterable(expressions))
        numbers, columns, factors = (map(itemgetter(n), monomials) for n in range(3))
        self.count = len(expressions)
        self.rows = np.repeat(np.arange(self.count), list(map(len, expressions)))
        self.columns = np.fromiter(columns, np.int64)
        self._numbers = np.fromiter(numbers, float)
        # The last known value is 1, which pads the shorter products.
        self._factors = [np.array(each) for each in zip_longest(*factors, fillvalue=-1)]

    def terms(self, known: Array) -> Array:
        terms = self._numbers
        for factor in self._factors:
            terms = terms * known[factor]
        return terms

    def sums(self, known: Array) -> Array:
        return np.bincount(self.rows, self.terms(known), self.count).astype(float)
