"""Gets a cycle its decision and the words for it, and turns any failure into a release."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from service.control.alarms.alarm_list import Condition
from service.control.cycle.controller import Controller, Situation
from service.control.records import Severity
from service.control.sensing.availability import Availability
from service.control.sensing.conditions import outlook_conditions, plan_conditions
from service.planning.explaining.actions import Action, next_actions
from service.planning.fallback.ladder import Decision
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver
from service.plant.plant import Plant

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solved:
    problem: Problem | None
    decision: Decision
    solve_s: float = 0.0


def released(reason: str) -> Solved:
    return Solved(None, Decision(Rung.RELEASED, reason, None))


def actions_of(decision: Decision) -> tuple[Action, ...]:
    """Nothing that only explains a plan may stop it."""
    if not (decision.problem and decision.plan):
        return ()
    try:
        return next_actions(decision.problem, decision.plan)
    except Exception:
        log.exception("%s: a plan could not be put into words", decision.problem.plant.name)
        return ()


class Planner:
    """Nothing that goes wrong in here reaches the loop as an exception."""

    def __init__(self, plant: Plant, solver: Solver, stopwatch: Callable[[], float]) -> None:
        self._plant = plant
        self._stopwatch = stopwatch
        self.controller = Controller(plant, solver)

    def solve(self, situation: Situation) -> Solved:
        began = time.perf_counter()
        deadline = Deadline(self._plant.settings.solve_deadline_s, self._stopwatch)
        try:
            problem = self.controller.freeze(situation, deadline)
            decision = self.controller.decide(problem, deadline)
        except Exception as error:
            log.exception("%s: a cycle failed", self._plant.name)
            return released(f"The cycle failed: {error!r}.")
        return Solved(problem, decision, time.perf_counter() - began)

    def conditions(self, decision: Decision, available: Availability) -> Iterator[Condition]:
        if fault := self.controller.outlook_fault:
            message = (
                f"The week's outlook could not be made ({fault}). The last one's peak budgets "
                "and volumes stand, if there was one."
            )
            causes = (("plan.solver", ""),)
            yield Condition("plan.outlook", "", Severity.WARNING, message, causes)
        try:
            if (week := self.controller.week) and decision.plan:
                yield from outlook_conditions(self._plant, week, decision.plan, available)
            yield from plan_conditions(self._plant, decision, available)
        except Exception:
            log.exception("%s: a plan's alarms could not be put into words", self._plant.name)
