"""Counts each capped pump's starts in the 60 minutes up to each of its commanded starts."""

from collections.abc import Iterator
from datetime import timedelta

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import Violation


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for name, pump in problem.plant.pumps.items():
        if pump.max_starts_per_hour is None:
            continue
        earlier = problem.state.started_min_ago.get(name, ())
        starts = [plan.edges[0] - timedelta(minutes=minutes) for minutes in earlier]
        states = (problem.state.devices[name], *plan.devices[name])
        for period, time in enumerate(plan.edges[: plan.whole_periods]):
            if states[period + 1] > states[period]:
                starts = [*(each for each in starts if time - each < timedelta(hours=1)), time]
                if len(starts) > pump.max_starts_per_hour:
                    yield Violation(
                        SoftRule.STARTS,
                        name,
                        time,
                        f"{name} starts more often in an hour than it may",
                        f"{name}'s cap on starts an hour gives way",
                    )
