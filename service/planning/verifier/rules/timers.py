"""Checks each pump's minimum run and rest, counted from the state before the plan."""

from collections.abc import Iterator
from datetime import timedelta

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation, into
from service.plant.plant import Pump


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    if problem.timers:
        for pump in problem.plant.pumps.values():
            yield from _violations(problem, plan, pump)


def _violations(problem: Problem, plan: Plan, pump: Pump) -> Iterator[Violation]:
    on = problem.state.devices[pump.name]
    free_at = plan.edges[0] + timedelta(minutes=problem.state.held_min.get(pump.name, 0.0))
    for period, running in enumerate(plan.devices[pump.name]):
        start, end = plan.edges[period], plan.edges[period + 1]
        kept = running if on else 1 - running
        if period < plan.whole_periods:
            broken = running != on and start < free_at
        else:
            broken = kept < min((free_at - start) / (end - start), 1.0) - TOLERANCE
        if broken:
            timer = f"minimum {'run' if on else 'rest'}"
            yield Violation(
                SoftRule.TIMER,
                pump.name,
                into(plan, period, kept),
                f"{pump.name} cuts its {timer} short in period {period}",
                f"{pump.name}'s {timer} gives way",
            )
        if period < plan.whole_periods and running != on:
            on = not on
            free_at = start + timedelta(minutes=pump.min_run_min if on else pump.min_rest_min)
