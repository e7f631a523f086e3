"""Finds the best values for one matrix, with HiGHS."""

import time

import highspy
import numpy as np

from service.planning.model.diving import dive
from service.planning.model.parametric import Array
from service.planning.model.translation import Matrix
from service.planning.problem import Effort
from service.planning.solver import SolverError

INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
INTERIOR_POINT_COLUMNS = 20_000
"""From about this size, the interior-point method beats simplex on these LPs."""
BACKSTOP_NODES = 500


def search(
    lp: Matrix, effort: Effort, deadline: float, *, presolve: bool = True, insist: bool = True
) -> Array | None:
    """The best values found by `deadline` on the monotonic clock, or None if there are none.

    Without `insist`, a search that meets only dead ends gives up, as a looser problem will follow.
    """
    is_integer = len(lp.integers) > 0
    options: dict[str, object] = {"presolve": "on" if presolve else "off"}
    if is_integer and effort.max_nodes is not None:
        relaxation = loaded_highs(lp, deadline, {"presolve": "off", "solve_relaxation": True})
        outcome = dive(relaxation, lp, effort, deadline)
        if outcome.best is not None or (outcome.exhausted and presolve) or not insist:
            return outcome.best
        # The dives met only dead ends. Cuts and heuristics may yet find a way.
        options["mip_max_nodes"] = BACKSTOP_NODES
    if not is_integer and len(lp.cost) >= INTERIOR_POINT_COLUMNS:
        options["solver"] = "ipm"
    options |= {"mip_abs_gap": effort.absolute_gap, "mip_rel_gap": effort.relative_gap}
    highs = loaded_highs(lp, deadline, options)
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        return np.array(highs.getSolution().col_value)
    if highs.getModelStatus() in INFEASIBLE:
        return None
    raise SolverError(f"HiGHS found no plan: {highs.modelStatusToString(highs.getModelStatus())}")


def loaded_highs(lp: Matrix, deadline: float, options: dict[str, object]) -> highspy.Highs:
    highs = highspy.Highs()
    seconds = max(deadline - time.monotonic(), 0.01)
    for name, value in {
        "output_flag": False,
        "threads": 1,
        "time_limit": seconds,
        **options,
    }.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refuses the option {name} = {value}")
    kinds = np.zeros(len(lp.cost), np.int32)
    kinds[lp.integers] = int(highspy.HighsVarType.kInteger)
    status = highs.passModel(
        *(len(lp.cost), len(lp.row_low), len(lp.values)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), lp.offset),
        *(lp.cost, lp.low, lp.high, lp.row_low, lp.row_high),
        *(lp.starts, lp.rows, lp.values, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refuses the model")
    return highs
