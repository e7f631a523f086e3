"""The week ahead, coarsely: it sets the daily plan's peak budgets and end volumes.

A day's plan alone would weigh a whole month's demand charge against one day's saving, and would
not know that a large reservoir can wait for the weekend's prices.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from service.planning.assemble import assemble_plan
from service.planning.causes import with_causes
from service.planning.deadline import Deadline
from service.planning.peaks import PeakKey
from service.planning.plan import Plan, Rung
from service.planning.power import power_levels, whole_peaks_fit
from service.planning.problem import Goal, PeakTerm, Problem
from service.planning.recovery import rules_in
from service.planning.solver import Solver, SolverError, ask, peaks_of
from service.planning.verify import form_faults

ROUNDS = 4
SETTLED_PRICE = 3.0
"""Passing a budget that has been settled costs this many times the charge."""
END_TOLERANCE = 0.25
"""As a part of a tank's span."""


@dataclass(frozen=True)
class Outlook:
    plan: Plan
    budget_kw: Mapping[PeakKey, float]

    def volume_m3(self, tank: str, time: datetime) -> float:
        edges = [edge.timestamp() for edge in self.plan.edges]
        volumes = (self.plan.start_m3[tank], *self.plan.volumes_m3[tank])
        return float(np.interp(time.timestamp(), edges, volumes))


def look_ahead(
    problem: Problem, solver: Solver, deadline: Deadline, earlier: Outlook | None
) -> Outlook:
    """Raises SolverError if there is none. The daily plan then pays each new peak in full."""
    problem = replace(problem, peaks=tuple(_for_this_week(t, problem) for t in problem.peaks))
    if earlier and problem.peaks:
        problem = _keeping_to(earlier, problem)
    levels = {m.name: power_levels(problem.plant, m.pumps) for m in problem.plant.meters.values()}
    unsettled = set(range(len(problem.peaks)))
    plan, peaks_kw = _solve_week(problem, solver, deadline)
    # If a round fails, the one before it still gives usable budgets.
    with suppress(SolverError):
        for left in range(0 if whole_peaks_fit(problem.plant) else ROUNDS, 0, -1):
            settled = _settle(problem, peaks_kw, levels, unsettled, left)
            if settled.peaks != problem.peaks:
                plan, peaks_kw = _solve_week(settled, solver, deadline)
                problem = settled
    budgets = {
        term.key: _at_or_above(peak_kw, [*levels[term.meter], term.free_kw])
        for term, peak_kw in zip(problem.peaks, peaks_kw, strict=True)
    }
    return Outlook(with_causes(problem, plan, best_possible=True), budgets)


def _solve_week(problem: Problem, solver: Solver, deadline: Deadline) -> tuple[Plan, list[float]]:
    schedule = ask(solver, problem, Rung.RECOVERY, deadline)
    if schedule is None and (soft := rules_in(problem)):
        # Rules that conflict on one day must not cost the whole week its budgets.
        schedule = ask(solver, replace(problem, soft=soft), Rung.RECOVERY, deadline)
    if schedule is None:
        raise SolverError("the solver found no plan for the week")
    try:
        plan = assemble_plan(problem, schedule)
        faults = form_faults(problem, plan)
    except Exception as error:
        raise SolverError(f"the week's plan is malformed ({error!r})") from error
    if faults:
        raise SolverError(f"the week's plan is malformed ({faults[0]})")
    return plan, peaks_of(problem, schedule)


def with_end_volumes(problem: Problem, outlook: Outlook) -> Problem:
    """Falling behind the week's volumes has a mild price. It is no reason to set a new peak."""

    def following(goal: Goal) -> Goal:
        limits, tank = problem.limits[goal.tank], problem.plant.tanks[goal.tank]
        highest_m3 = limits.max_m3[-1] - limits.high_margin_m3[-1]
        volume_m3 = min(outlook.volume_m3(goal.tank, goal.time), highest_m3)
        return replace(goal, volume_m3=volume_m3, tolerance_m3=END_TOLERANCE * tank.span_m3)

    return replace(
        problem, goals=tuple(following(g) if g.kind == "end" else g for g in problem.goals)
    )


def _at_or_above(peak_kw: float, levels: list[float]) -> float:
    return min((kw for kw in levels if kw >= peak_kw - 1e-3), default=peak_kw)


def _keeping_to(earlier: Outlook, problem: Problem) -> Problem:
    """Many weeks are about equally good, and each new one would set its peaks on top of the last.

    So a budget that has been in use stays, even if the week must then end a little low.
    """
    peaks = (
        replace(
            term,
            free_kw=max(term.free_kw, earlier.budget_kw[term.key]),
            price_per_kw=term.price_per_kw * SETTLED_PRICE,
        )
        if term.key in earlier.budget_kw and term.billed_from <= earlier.plan.edges[0]
        else term
        for term in problem.peaks
    )
    tanks = problem.plant.tanks
    goals = (
        replace(
            goal,
            tolerance_m3=goal.tolerance_m3
            + END_TOLERANCE * tanks[goal.tank].span_m3 * (goal.kind == "end"),
        )
        for goal in problem.goals
    )
    return replace(problem, peaks=tuple(peaks), goals=tuple(goals))


def _for_this_week(term: PeakTerm, problem: Problem) -> PeakTerm:
    """A peak also serves the rest of its billing period, so the week bears only its share."""
    first = max(term.billed_from, problem.grid.start)
    share = (min(term.billed_until, problem.grid.end) - first) / (term.billed_until - first)
    return replace(term, price_per_kw=term.price_per_kw * share)


def _settle(
    problem: Problem,
    peaks_kw: Sequence[float],
    levels: Mapping[str, list[float]],
    unsettled: set[int],
    rounds_left: int,
) -> Problem:
    """Move some peaks to a power that whole pumps draw. The next solve adapts the others."""
    terms, moves = list(problem.peaks), []
    for index in unsettled:
        term, peak_kw = terms[index], peaks_kw[index]
        usable = [
            kw
            for kw in (*levels[term.meter], term.free_kw)
            if rounds_left > 1 or kw >= peak_kw - 1e-3
        ]
        nearest = min(((abs(kw - peak_kw), kw) for kw in usable), default=(0, peak_kw))[1]
        moves.append((abs(nearest - peak_kw) * term.price_per_kw, index, nearest))
    off_level = sorted(move for move in moves if move[0] > 1e-3)
    for _, index, kw in off_level[: -(-len(off_level) // rounds_left)]:
        term = terms[index]
        price = term.price_per_kw * SETTLED_PRICE
        terms[index] = replace(term, free_kw=max(kw, term.free_kw), price_per_kw=price)
        unsettled.remove(index)
    return replace(problem, peaks=tuple(terms))
