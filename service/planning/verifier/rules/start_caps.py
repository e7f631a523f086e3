"""Counts each capped pump's starts in each local day."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule, StartCap
from service.planning.verifier.violation import TOLERANCE, Violation, into


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for pump in dict.fromkeys(cap.pump for cap in problem.start_caps):
        yield from _violations(problem, plan, pump)


def _violations(problem: Problem, plan: Plan, pump: str) -> Iterator[Violation]:
    """A hard cap is checked in the whole periods. A soft one is checked to the end, to warn."""
    caps = [cap for cap in problem.start_caps if cap.pump == pump]
    periods = len(plan.edges) - 1 if SoftRule.STARTS in problem.soft else plan.whole_periods
    made: Counter[StartCap] = Counter()
    for period, time in _fewest_starts(problem, plan, pump, periods):
        edge = plan.edges[period]
        due = [cap for cap in caps if cap.start <= edge < cap.end]
        if period > plan.whole_periods:
            # A relaxed run from midnight may as well start just before, on that day's count.
            due = [cap for cap in caps if cap.end == edge and made[cap] < cap.starts] or due
        made.update(due)
        if any(made[cap] > cap.starts for cap in due):
            yield Violation(
                SoftRule.STARTS,
                pump,
                time,
                f"{pump} starts more often in a day than it may",
                f"{pump}'s cap on starts a day gives way",
            )


def _fewest_starts(
    problem: Problem, plan: Plan, pump: str, periods: int
) -> Iterator[tuple[int, datetime]]:
    """Running for part of a period prolongs the run before, or begins a run as late as it can."""
    on = problem.state.devices[pump]
    for period, share in enumerate(plan.devices[pump][:periods]):
        starts = not on and share > TOLERANCE
        if starts:
            yield period, into(plan, period, 1 - share)
        on = starts or share > 1 - TOLERANCE
