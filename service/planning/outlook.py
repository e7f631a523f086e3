"""The *outlook*: a coarse plan of the week, which sets the daily plan's budgets and end volumes.

A *budget* is the peak power up to which the daily plan pays no demand charge. A day's plan alone
would weigh a whole month's charge against one day's saving, and would not know that a large
reservoir can wait for the weekend's prices.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from service.planning.building.peaks import PeakKey
from service.planning.explaining.causes import with_causes
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.harm import limit_misses
from service.planning.plans.plan import Plan, Rung
from service.planning.problem.power import merit_steps, power_levels
from service.planning.problem.problem import Goal, PeakTerm, Problem
from service.planning.rules.catalogue import soft_rules_of
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver, SolverError, ask, peaks_of
from service.planning.verifier.verify import form_faults

OVER_BUDGET_FACTOR = 3.0
"""Passing a budget that is already in use costs this many times the demand charge."""
END_TOLERANCE = 0.25
"""How far an end volume may fall behind the outlook at a mild price, as a part of the span."""


@dataclass(frozen=True)
class Outlook:
    plan: Plan
    budget_kw: Mapping[PeakKey, float]

    @property
    def budgets_in_use_kw(self) -> dict[PeakKey, float]:
        """The budgets of the billing periods that had begun when the outlook was made."""
        made = self.plan.edges[0]
        return {
            (meter, charge, billed_from): kw
            for (meter, charge, billed_from), kw in self.budget_kw.items()
            if billed_from <= made
        }

    def volume_m3(self, tank: str, time: datetime) -> float:
        edges = [edge.timestamp() for edge in self.plan.edges]
        volumes = (self.plan.start_m3[tank], *self.plan.volumes_m3[tank])
        return float(np.interp(time.timestamp(), edges, volumes))


def look_ahead(
    problem: Problem, solver: Solver, deadline: Deadline, earlier: Outlook | None
) -> Outlook:
    """Plan the week, keeping to the `earlier` outlook's budgets where the demand allows.

    Raises SolverError if there is no plan. The daily plan then pays each new peak in full.
    """
    problem = replace(problem, peaks=tuple(_for_this_week(t, problem) for t in problem.peaks))
    in_use = earlier.budgets_in_use_kw if earlier else {}
    if earlier and problem.peaks:
        problem = _with_budgets_in_use(in_use, problem)
    plan, peaks_kw = _solve_week(problem, solver, deadline)
    budgets = _budgets(problem, peaks_kw)
    raised = [t.key for t in problem.peaks if t.key in in_use and budgets[t.key] > t.free_kw]
    if (raised or limit_misses(plan)) and problem.demand_m3h != problem.forecast_m3h:
        # The allowance for forecast error may size a budget. But only the expected demand may
        # raise a budget in use or cause a warning, so solve again without the allowance.
        expected = replace(problem, demand_m3h=problem.forecast_m3h)
        # If this fails, a doubtful warning does less harm than a week with no budgets.
        with suppress(SolverError):
            plan, peaks_kw = _solve_week(expected, solver, deadline)
            problem, needed = expected, _budgets(expected, peaks_kw)
            budgets |= {key: min(budgets[key], needed[key]) for key in raised}
    return Outlook(with_causes(problem, plan, best_possible=True), budgets)


def _solve_week(problem: Problem, solver: Solver, deadline: Deadline) -> tuple[Plan, list[float]]:
    # The penalty rung has the smaller model, and nearly always has a plan.
    schedule = ask(solver, problem, Rung.PENALTY, deadline)
    schedule = schedule or ask(solver, problem, Rung.RECOVERY, deadline)
    if schedule is None and (soft := soft_rules_of(problem)):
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
    """Take the end volumes from the outlook, with a tolerance so that they force no new peak."""

    def from_outlook(goal: Goal) -> Goal:
        limits, tank = problem.limits[goal.tank], problem.plant.tanks[goal.tank]
        volume_m3 = outlook.volume_m3(goal.tank, goal.time)
        if goal.at_most:
            volume_m3 = max(volume_m3, limits.min_m3[-1] + limits.low_margin_m3[-1])
        else:
            volume_m3 = min(volume_m3, limits.max_m3[-1] - limits.high_margin_m3[-1])
        return replace(goal, volume_m3=volume_m3, tolerance_m3=END_TOLERANCE * tank.span_m3)

    goals = (from_outlook(goal) if goal.kind == "end" else goal for goal in problem.goals)
    return replace(problem, goals=tuple(goals))


def _budgets(problem: Problem, peaks_kw: Sequence[float]) -> dict[PeakKey, float]:
    """Round each peak up to a power at which on/off pumps deliver what the fractions did."""
    plant = problem.plant
    levels_of = power_levels if problem.whole_peaks else merit_steps
    levels = {name: levels_of(plant, meter.pumps) for name, meter in plant.meters.items()}
    return {
        term.key: min(
            (kw for kw in (*levels[term.meter], term.free_kw) if kw >= peak_kw - 1e-3),
            default=peak_kw,
        )
        for term, peak_kw in zip(problem.peaks, peaks_kw, strict=True)
    }


def _with_budgets_in_use(in_use_kw: Mapping[PeakKey, float], problem: Problem) -> Problem:
    """Keep the budgets in use, even if the week must then end a little low.

    Many plans of a week cost about the same. If each outlook chose afresh, every meter would
    sooner or later be billed for the highest peak that any of them gave it.
    """
    peaks = (
        replace(
            term,
            free_kw=max(term.free_kw, in_use_kw[term.key]),
            price_per_kw=term.price_per_kw * OVER_BUDGET_FACTOR,
        )
        if term.key in in_use_kw
        else term
        for term in problem.peaks
    )
    tanks = problem.plant.tanks
    goals = (
        replace(goal, tolerance_m3=goal.tolerance_m3 + END_TOLERANCE * tanks[goal.tank].span_m3)
        if goal.kind == "end"
        else goal
        for goal in problem.goals
    )
    return replace(problem, peaks=tuple(peaks), goals=tuple(goals))


def _for_this_week(term: PeakTerm, problem: Problem) -> PeakTerm:
    """A peak also serves the rest of its billing period, so the week bears only its share."""
    first = max(term.billed_from, problem.grid.start)
    share = (min(term.billed_until, problem.grid.end) - first) / (term.billed_until - first)
    return replace(term, price_per_kw=term.price_per_kw * share)
