"""The fallback ladder: take the first rung that yields a verified plan, and say why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from service.planning.assemble import assemble_plan
from service.planning.deadline import Deadline
from service.planning.levels import level_schedule
from service.planning.plan import Breach, Plan, Rung
from service.planning.previous import carry_over
from service.planning.problem import Problem, Schedule
from service.planning.reasons import describe_misses
from service.planning.solver import Solver, SolverError
from service.planning.verify import verify

SOLVED_RUNGS = (Rung.TARGET, Rung.PENALTY, Rung.RECOVERY)
LEADS = {
    Rung.TARGET: "Every tank stays within its limits and meets its targets.",
    Rung.PENALTY: "Not every target can be met.",
    Rung.RECOVERY: "Not every tank limit can be kept.",
    Rung.PREVIOUS: "Going on with the previous plan, which still holds.",
    Rung.LEVELS: "Starting and stopping by tank level.",
}


@dataclass(frozen=True)
class Decision:
    rung: Rung
    reason: str
    plan: Plan | None
    """None when control is released."""
    solver_faults: tuple[str, ...] = ()
    proven: bool = True
    problem: Problem | None = None
    """What the plan was verified against. On the `previous` rung it has that plan's periods."""
    breaches: tuple[Breach, ...] = ()


class RejectedError(Exception):
    """The verifier found a plan at fault."""


def decide(
    problem: Problem,
    solver: Solver,
    last: Plan | None = None,
    rungs: Sequence[Rung] = SOLVED_RUNGS,
    *,
    spare_peaks: bool = False,
    deadline: Deadline | None = None,
) -> Decision:
    """With `spare_peaks`, a target that would set a new peak is weighed against its price."""
    deadline = deadline or Deadline(problem.plant.settings.solve_deadline_s)
    faults: list[str] = []
    for rung in rungs:
        # Each rung may take two thirds of what is left, so that one hang does not sink the rest.
        seconds = deadline.left_s * (1 if rung is rungs[-1] else 2 / 3)
        if seconds <= 0:
            faults.append(f"{rung}: no time was left")
            break
        try:
            if schedule := solver.solve(problem, rung, seconds):
                if spare_peaks and rung is Rung.TARGET and _sets_new_peak(problem, schedule):
                    continue
                decision = _decision(problem, checked_plan(problem, schedule, rung), rung, faults)
                if schedule.proven:
                    return decision
                reason = f"{decision.reason} A cheaper plan may exist."
                return replace(decision, reason=reason, proven=False)
        except (SolverError, RejectedError) as error:
            faults.append(f"{rung}: {error}")
    faults = faults or ["the solver found every form of the problem infeasible"]
    if last and (carried := carry_over(problem, last)):
        try:
            return _decision(
                carried[0], checked_plan(*carried, Rung.PREVIOUS), Rung.PREVIOUS, faults
            )
        except RejectedError as error:
            faults.append(f"{Rung.PREVIOUS}: {error}")
    return decide_by_levels(problem, faults)


def _sets_new_peak(problem: Problem, schedule: Schedule) -> bool:
    peaks = zip(problem.peaks, schedule.peaks_kw, strict=False)
    has_targets = any(goal.kind == "target" for goal in problem.goals)
    return has_targets and any(peak_kw > term.free_kw + 1e-3 for term, peak_kw in peaks)


def decide_by_levels(problem: Problem, faults: list[str]) -> Decision:
    try:
        plan = checked_plan(problem, level_schedule(problem), Rung.LEVELS)
    except RejectedError as error:
        faults = [*faults, f"{Rung.LEVELS}: {error}"]
        return Decision(Rung.RELEASED, f"No plan holds ({'; '.join(faults)}).", None, tuple(faults))
    return _decision(problem, plan, Rung.LEVELS, faults)


def checked_plan(problem: Problem, schedule: Schedule, rung: Rung) -> Plan:
    try:
        plan = assemble_plan(problem, schedule)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise RejectedError(f"the plan is malformed ({error!r})") from error
    if faults := verify(problem, plan, rung):
        raise RejectedError(f"the plan failed its check: {faults[0]}")
    return plan


def _decision(problem: Problem, plan: Plan, rung: Rung, faults: list[str]) -> Decision:
    sentences = [LEADS[rung if plan.misses or rung not in SOLVED_RUNGS else Rung.TARGET]]
    if rung is Rung.RECOVERY and plan.misses and plan.misses[0].limit in ("target", "end"):
        sentences = ["The tanks cannot all be refilled by the end of the plan."]
    if faults:
        sentences.insert(0, f"The solver had trouble ({'; '.join(faults)}).")
    if plan.misses:
        sentences.append(describe_misses(plan, problem.plant.timezone))
    return Decision(rung, " ".join(sentences), plan, tuple(faults), problem=problem)
