"""Runs HiGHS on one matrix."""

import highspy
import numpy as np
from numpy.typing import NDArray

from service.planning.problem import Effort
from service.planning.solver import SolverError

INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
INTERIOR_POINT_COLUMNS = 20_000
"""From about this size, the interior-point method beats simplex on these LPs."""
HEURISTICS_OFF = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


def search(
    lp: highspy.HighsLp, effort: Effort, seconds: float, *, presolve: bool = True
) -> NDArray[np.float64] | None:
    """The best values found, or None if the model is proven infeasible."""
    options: dict[str, object] = {
        "output_flag": False,
        "threads": 1,
        "time_limit": seconds,
        "presolve": "on" if presolve else "off",
        "mip_abs_gap": effort.absolute_gap,
        "mip_rel_gap": effort.relative_gap,
    }
    if effort.max_nodes is not None:
        options |= HEURISTICS_OFF | {"mip_max_nodes": effort.max_nodes}
    is_integer = highspy.HighsVarType.kInteger in lp.integrality_
    if lp.num_col_ >= INTERIOR_POINT_COLUMNS and not is_integer:
        options["solver"] = "ipm"
    highs = highspy.Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refuses the option {name} = {value}")
    highs.passModel(lp)
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        return np.array(highs.getSolution().col_value)
    if highs.getModelStatus() in INFEASIBLE:
        return None
    raise SolverError(f"HiGHS found no plan: {highs.modelStatusToString(highs.getModelStatus())}")
