"""Plans with and without a change, from one frozen state and with no effect on the plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from math import ceil

from service.control.cycle.conditions import NOTABLE_SHORTFALL
from service.control.cycle.controller import Controller, Situation
from service.planning.building.build import initial_state
from service.planning.building.overrides import Change
from service.planning.fallback.ladder import Decision
from service.planning.plans.wording import describe_miss
from service.planning.problem.grid import HOUR
from service.planning.problem.problem import Problem
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver
from service.plant.plant import Plant

AFTERMATH_H = 12
"""How long the plans run on after the last change ends, up to LONGEST_H in all."""
LONGEST_H = 168
FARTHEST = timedelta(days=4)
"""A change that begins later than this is planned from the usual volumes, not from today's."""


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    decision: Decision
    risks: tuple[str, ...]
    """The limits and targets that the plan misses, and the rules that give way in it."""


@dataclass(frozen=True)
class Comparison:
    current: Outcome
    changed: Outcome
    warnings: tuple[str, ...]
    """The risks that the change brings, or makes worse."""
    note: str


def compare(
    plant: Plant, situation: Situation, changes: Sequence[Change], solver: Solver
) -> Comparison:
    """Both plans run on past the change, so that they can be compared and its effects show."""
    first, note = min(change.start for change in changes), ""
    if first - situation.state.time > FARTHEST:
        start = first.replace(minute=0) - 24 * HOUR
        situation = replace(
            situation, state=initial_state(plant, start), available=None, surges={}, recent_m3h={}
        )
        note = "That is far ahead, so both plans start from the usual volumes, a day before it."
    hours = ceil((max(change.end for change in changes) - situation.state.time) / HOUR)
    horizon_h = min(max(plant.settings.horizon_h, hours + AFTERMATH_H), LONGEST_H)
    if hours > LONGEST_H:
        until = (situation.state.time + LONGEST_H * HOUR).astimezone(plant.timezone)
        note = f"{note} The plans end on {until:%a %d %b}, and nothing later was judged.".strip()
    controller = Controller(plant.with_settings(horizon_h=horizon_h), solver)
    current = _outcome(controller, situation)
    changed = _outcome(controller, replace(situation, changes=(*situation.changes, *changes)))
    return Comparison(current, changed, tuple(_new_risks(plant, current, changed)), note)


def _outcome(controller: Controller, situation: Situation) -> Outcome:
    deadline = Deadline(controller.plant.settings.solve_deadline_s)
    problem = controller.freeze(situation, deadline)
    decision = controller.decide(problem, deadline, afresh=True)
    plan, zone = decision.plan, controller.plant.timezone
    risks = [describe_miss(m, plan, zone) for m in plan.misses] if plan else [decision.reason]
    risks += [breach.message for breach in decision.rules_at_stake]
    return Outcome(decision.problem or problem, decision, tuple(risks))


def _new_risks(plant: Plant, current: Outcome, changed: Outcome) -> list[str]:
    if changed.decision.plan is None:
        return list(changed.risks)
    before = current.decision.plan.misses if current.decision.plan else ()
    risks = []
    for miss, risk in zip(changed.decision.plan.misses, changed.risks, strict=False):
        alike = (m.amount_m3 for m in before if (m.tank, m.limit) == (miss.tank, miss.limit))
        slack = 1e-3 if miss.limit in ("min", "max") else NOTABLE_SHORTFALL
        if miss.amount_m3 > max(alike, default=0.0) + slack * plant.tanks[miss.tank].capacity_m3:
            risks.append(risk)
    broken = {(breach.rule, breach.subject) for breach in current.decision.rules_at_stake}
    return risks + [
        b.message for b in changed.decision.rules_at_stake if (b.rule, b.subject) not in broken
    ]
