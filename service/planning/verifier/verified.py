"""Turns a schedule into a verified plan, or says why it is none."""

from collections.abc import Mapping
from dataclasses import dataclass

from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Breach, Plan, Rung
from service.planning.problem.problem import Problem, Schedule, StartCap
from service.planning.verifier.verify import breaches, verify


class RejectedError(Exception):
    """The verifier found a plan at fault."""


@dataclass(frozen=True)
class Verified:
    rung: Rung
    problem: Problem
    plan: Plan
    breaches: tuple[Breach, ...]
    proven: bool
    overdrafts: Mapping[StartCap, int]
    """The starts beyond each cap that the solver expects later runs to need."""


def verified(problem: Problem, schedule: Schedule, rung: Rung) -> Verified:
    try:
        plan, proven = assemble_plan(problem, schedule), bool(schedule.proven)
        overdrafts = _overdrafts(problem, schedule)
        faults = verify(problem, plan, rung)
    except Exception as error:
        # A schedule comes from another process, and may hold anything.
        raise RejectedError(f"the plan is malformed ({error!r})") from error
    if faults:
        raise RejectedError(f"the plan failed its check: {faults[0]}")
    return Verified(rung, problem, plan, breaches(problem, plan), proven, overdrafts)


def _overdrafts(problem: Problem, schedule: Schedule) -> dict[StartCap, int]:
    caps, counts = dict(enumerate(problem.start_caps)), schedule.overdrafts
    if not all(isinstance(starts, int) and starts >= 0 for starts in counts.values()):
        raise ValueError("the starts beyond a cap are not a count")
    return {caps[place]: starts for place, starts in counts.items() if starts}
