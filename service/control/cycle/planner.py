"""Runs the controller for a cycle, and turns any failure into a release."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.cycle.conditions import outlook_conditions, plan_conditions
from service.control.cycle.controller import Controller, Situation
from service.control.sensing.availability import Availability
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
    """What the plan does next. A failure to explain a plan must not stop the plan."""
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
            causes = (catalogue.SOLVER_FAILED.key(),)
            yield catalogue.OUTLOOK_FAILED.condition("", causes, reason=fault)
        try:
            if (week := self.controller.week) and decision.plan:
                yield from outlook_conditions(self._plant, week, decision.plan, available)
            yield from plan_conditions(self._plant, decision, available)
        except Exception:
            log.exception("%s: a plan's alarms could not be put into words", self._plant.name)
