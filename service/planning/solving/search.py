"""Finds the best values for one matrix, with HiGHS."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import highspy
import numpy as np

from service.planning.problem.problem import Effort
from service.planning.solving.diving import Outcome, dive
from service.planning.solving.matrix import Matrix
from service.planning.solving.solver import SolverError

INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
OUT_OF_NODES = highspy.HighsModelStatus.kSolutionLimit
INTERIOR_POINT_COLUMNS = 20_000
"""From about this size, the interior-point method beats simplex on these LPs."""
DEVEX = 1
"""HiGHS's code for Devex pricing in the dual simplex."""
PERTURBATION = 0.01
"""A factor on HiGHS's cost perturbation, which at full size swamps the prices that break ties."""
BACKSTOP_NODES = 500
"""The node limit of HiGHS's own search, when diving has found no plan."""
SECOND_LOOK_NODES = 100
"""The node limit of HiGHS's search for a plan that breaks fewer rules."""
LARGEST_COST = 1e7
"""Costs are scaled down to at most this, since the simplex method fails on far higher ones."""


def search(
    lp: Matrix, effort: Effort, deadline: float, *, presolve: bool = True, insist: bool = True
) -> Outcome:
    """The best values found by `deadline` on the monotonic clock, within the work allowed.

    Without `insist`, it gives up if diving finds no plan. That suits a rung with another below it.
    """
    is_integer = len(lp.integers) > 0
    options: dict[str, object] = {"presolve": "on" if presolve else "off"}
    if is_integer and effort.max_nodes is not None:
        outcome = _dive(lp, effort, deadline)
        if outcome.best is not None or (outcome.exhausted and presolve) or not insist:
            return outcome
        # The dives met only dead ends. Cuts and heuristics may yet find a way.
        options["mip_max_nodes"] = BACKSTOP_NODES
    if not is_integer and len(lp.cost) >= INTERIOR_POINT_COLUMNS:
        options["solver"] = "ipm"
    options |= {"mip_abs_gap": effort.absolute_gap, "mip_rel_gap": effort.relative_gap}
    return _run(loaded_highs(lp, deadline, options))


def search_elastic(lp: Matrix, effort: Effort, deadline: float, breach_price: float) -> Outcome:
    """Search a model with soft rules, the cheapest of which costs `breach_price` to break.

    In such a model a bad rounding is never infeasible: it only breaks a rule. So each dear rounding
    is tried both ways, and HiGHS then looks for a plan with one breach fewer.
    """
    scale = min(LARGEST_COST / np.abs(lp.cost).max(), 1.0)
    lp = replace(lp, cost=lp.cost * scale, offset=lp.offset * scale)
    effort = replace(effort, absolute_gap=effort.absolute_gap * scale, probing=True)
    outcome = search(lp, effort, deadline)
    if outcome.best is None:
        # Little is left to fall back on, so only the deadline may cut this search short.
        return search(lp, replace(effort, max_nodes=None), deadline, presolve=False)
    if outcome.exhausted or outcome.best[lp.slack].sum() < 1e-6:
        return outcome
    gap = breach_price * scale / 2
    options = {"mip_abs_gap": gap, "mip_rel_gap": 0.0, "mip_max_nodes": SECOND_LOOK_NODES}
    highs = loaded_highs(lp, deadline, options)
    highs.setSolution(len(lp.cost), np.arange(len(lp.cost), dtype=np.int32), outcome.best)
    with suppress(SolverError):
        better = _run(highs).best
        if better is not None and lp.cost @ better < lp.cost @ outcome.best - gap:
            return Outcome(better, exhausted=False)
    return outcome


def _dive(lp: Matrix, effort: Effort, deadline: float) -> Outcome:
    options = {
        "presolve": "off",
        "simplex_dual_edge_weight_strategy": DEVEX,
        "dual_simplex_cost_perturbation_multiplier": PERTURBATION,
    }
    relaxation = loaded_highs(replace(lp, integers=lp.integers[:0]), deadline, options)
    return dive(relaxation, lp, effort, deadline)


def _run(highs: highspy.Highs) -> Outcome:
    highs.run()
    status = highs.getModelStatus()
    if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        values = np.array(highs.getSolution().col_value)
        return Outcome(values, exhausted=status == highspy.HighsModelStatus.kOptimal)
    if status in INFEASIBLE or status == OUT_OF_NODES:
        return Outcome(None, exhausted=status in INFEASIBLE)
    raise SolverError(f"HiGHS found no plan: {highs.modelStatusToString(status)}")


def loaded_highs(lp: Matrix, deadline: float, options: Mapping[str, object]) -> highspy.Highs:
    highs = highspy.Highs()
    seconds = max(deadline - time.monotonic(), 0.01)
    defaults = {"output_flag": False, "threads": 1, "time_limit": seconds}
    for name, value in {**defaults, **options}.items():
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
