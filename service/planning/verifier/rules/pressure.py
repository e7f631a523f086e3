"""Checks that no mode is used in a period in which it would give too low a pressure."""

from collections.abc import Iterator

from service.planning.plans.plan import Plan, Rung
from service.planning.problem.problem import Problem
from service.planning.verifier.violation import TOLERANCE, Violation


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for station, tables in problem.tables.items():
        for mode, table in tables.items():
            for period, share in enumerate(plan.shares[station][mode]):
                if share > TOLERANCE and not table.allowed[period]:
                    yield Violation(
                        None,
                        station,
                        plan.edges[period],
                        f"mode {mode} of {station} gives too low a pressure in period {period}",
                        # Below these rungs, a low pressure is better than an empty tank.
                        rungs=(Rung.TARGET, Rung.PENALTY),
                    )
