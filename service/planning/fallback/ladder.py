"""The fallback ladder: take the first rung that yields a verified plan, and say why."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from service.planning.explaining.causes import with_causes
from service.planning.fallback.levels import level_schedule
from service.planning.fallback.previous import carry_over
from service.planning.fallback.recovery import (
    SOLVE_SHARE,
    is_worse_than_level_control,
    postpones_water,
    recover,
)
from service.planning.plans.plan import Breach, Plan, Rung
from service.planning.plans.wording import describe_plan
from service.planning.problem.problem import Problem, Schedule, SoftRule
from service.planning.rules.start_caps import foreseen_breaches
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver, SolverError, ask, peaks_of
from service.planning.verifier.verified import RejectedError, Verified, verified
from service.planning.verifier.verify import warnings

log = logging.getLogger(__name__)

SOLVED_RUNGS = (Rung.TARGET, Rung.PENALTY, Rung.RECOVERY)


@dataclass(frozen=True)
class Decision:
    """A cycle's outcome: the plan, the rung that gave it, and the reason for an operator."""

    rung: Rung
    reason: str
    plan: Plan | None
    """None when control is released."""
    solver_faults: tuple[str, ...] = ()
    proven: bool = False
    """Whether a search has ruled out every better plan on this rung."""
    problem: Problem | None = None
    """What the plan was verified against. On the `previous` rung it has that plan's periods."""
    breaches: tuple[Breach, ...] = ()
    foreseen: tuple[Breach, ...] = ()
    """Breaches that a later plan is expected to need, and priced rules. They only warn."""

    @property
    def rules_at_stake(self) -> tuple[Breach, ...]:
        return (*self.breaches, *self.foreseen)


def decide(
    problem: Problem,
    solver: Solver,
    last: Plan | None = None,
    rungs: Sequence[Rung] = SOLVED_RUNGS,
    *,
    spare_peaks: bool = False,
    deadline: Deadline | None = None,
) -> Decision:
    """Try each of `rungs`, then the `last` plan, then level control.

    With `spare_peaks`, a target may be missed if that costs less than meeting it with a new peak,
    or with starts beyond a cap.
    """
    deadline = deadline or Deadline(problem.plant.settings.solve_deadline_s)
    # A stored problem may list soft rules, but the ladder decides those afresh.
    problem = replace(problem, soft=())
    faults: list[str] = []
    found = _solve(problem, solver, rungs, deadline, faults, spare_peaks)
    if found and found.rung is Rung.RECOVERY and is_worse_than_level_control(found):
        faults.append(f"{found.rung}: the plan is plainly worse than level control")
        return decide_by_levels(problem, faults)
    if found and found.rung is Rung.RECOVERY and postpones_water(found):
        return decide_by_levels(problem, faults)
    if not found:
        faults = faults or ["the solver found every form of the problem infeasible"]
        found = _previous(problem, last, faults) if last else None
    return _decision(found, faults) if found else decide_by_levels(problem, faults)


def decide_by_levels(problem: Problem, faults: list[str]) -> Decision:
    """Plan by level control, or release control if even that plan fails its check."""
    problem = replace(problem, soft=tuple(SoftRule))
    try:
        return _decision(verified(problem, level_schedule(problem), Rung.LEVELS), faults)
    except RejectedError as error:
        faults = [*faults, f"{Rung.LEVELS}: {error}"]
        return Decision(Rung.RELEASED, f"No plan holds ({'; '.join(faults)}).", None, tuple(faults))


def _solve(
    problem: Problem,
    solver: Solver,
    rungs: Sequence[Rung],
    deadline: Deadline,
    faults: list[str],
    spare_peaks: bool,
) -> Verified | None:
    """The best plan that the solver gives. The solver's failures are appended to `faults`."""
    weigh = spare_peaks and any(goal.kind == "target" for goal in problem.goals)
    best, to_beat = None, inf
    for rung in rungs:
        if deadline.left_s <= 0:
            faults.append(f"{rung}: no time was left")
            break
        if rung is Rung.RECOVERY:
            return best or recover(problem, solver, deadline, faults)
        share = 1.0 if rung is rungs[-1] else SOLVE_SHARE
        try:
            if schedule := ask(solver, problem, rung, deadline.part(share)):
                found = verified(problem, schedule, rung)
                if not weigh:
                    return found
                price = _concession_cost(found, schedule)
                if rung is Rung.TARGET and price:
                    best, to_beat = found, price
                else:
                    # A penalty search that was cut short may miss a target and save nothing.
                    return found if price < to_beat else best
        except (SolverError, RejectedError) as error:
            faults.append(f"{rung}: {error}")
    return best


def _concession_cost(found: Verified, schedule: Schedule) -> float:
    """The cost of a plan's new peaks, its starts beyond a cap and its missed targets."""
    problem, prices = found.problem, found.problem.weights.shortfall_per_m3
    peaks = zip(problem.peaks, peaks_of(problem, schedule), strict=True)
    charges = (term.price_per_kw * max(round(kw - term.free_kw, 2), 0) for term, kw in peaks)
    short = (miss for miss in found.plan.misses if miss.limit == "target")
    shortfalls = sum(prices[miss.tank] * miss.amount_m3 for miss in short)
    overdraft = problem.weights.overdraft
    starts = sum(overdraft.get(cap.pump, 0.0) * n for cap, n in found.overdrafts.items())
    return sum(charges) + starts + shortfalls


def _previous(problem: Problem, last: Plan, faults: list[str]) -> Verified | None:
    try:
        carried = carry_over(problem, last)
        return verified(*carried, Rung.PREVIOUS) if carried else None
    except RejectedError as error:
        faults.append(f"{Rung.PREVIOUS}: {error}")
        return None


def _decision(found: Verified, faults: list[str]) -> Decision:
    rung, plan, named = found.rung, found.plan, tuple(dict.fromkeys(faults))
    zone = found.problem.plant.timezone
    foreseen = tuple(foreseen_breaches(found.problem, found.overdrafts, found.breaches))
    foreseen += warnings(found.problem, plan)
    sentences = [f"The solver had trouble ({'; '.join(named)})."] if named else []
    try:
        plan = with_causes(found.problem, plan, best_possible=rung in SOLVED_RUNGS)
        sentences.append(describe_plan(rung, plan, (*found.breaches, *foreseen), zone))
    except Exception:
        # A verified plan must reach the plant even if it cannot be put into words.
        log.exception("could not describe the plan")
        sentences.append("The plan passed its check, but could not be described: see the log.")
    if rung in SOLVED_RUNGS and not found.proven:
        sentences.append("A cheaper plan may exist.")
    reason = " ".join(sentences)
    return Decision(
        rung, reason, plan, named, found.proven, found.problem, found.breaches, foreseen
    )
