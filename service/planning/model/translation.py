"""Hands a Pyomo model to HiGHS. The only module that leans on Pyomo's private attributes."""

from collections.abc import Iterable

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.contrib.solver.solvers.highs import Highs

from service.planning.model.parametric import Model, Term


class Translation:
    """Translates once, and after that pushes changed parameters only.

    Pyomo's own `solve` is passed by: it redirects the whole process's output, and it keeps
    options and a basis from call to call, which would make a plan depend on those before it.
    """

    def __init__(self, model: Model) -> None:
        self._interface = Highs()
        self._interface.set_instance(model.pyomo)
        self._interface._solver_model.silent()

    def update(self) -> None:
        self._interface.update_parameters()

    def columns(self, variables: Iterable[Term]) -> NDArray[np.intp]:
        column_of = self._interface._pyomo_var_to_solver_var_map
        return np.array([column_of[id(variable)] for variable in variables], dtype=np.intp)

    def matrix(self) -> highspy.HighsLp:
        """A copy of the model that is the same however it was reached."""
        highs = self._interface._solver_model
        highs.ensureColwise()
        lp: highspy.HighsLp = highs.getLp()
        # A coefficient that was zero and is no longer goes to the end of its column.
        entries = lp.a_matrix_
        rows = np.array(entries.index_, dtype=np.int32)
        columns = np.repeat(np.arange(lp.num_col_), np.diff(entries.start_))
        order = np.lexsort((rows, columns))
        entries.index_, entries.value_ = rows[order], np.array(entries.value_)[order]
        return lp
