"""Finds the alarm conditions in a plan: missed limits and targets, and rules that give way."""

import logging
from collections.abc import Iterator

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.cycle.controller import Controller
from service.control.sensing.availability import Availability
from service.planning.fallback.ladder import Decision
from service.planning.plans.plan import Plan
from service.planning.plans.wording import (
    describe_cause,
    describe_miss,
    describe_outlook,
    describe_return,
)
from service.plant.plant import Plant

log = logging.getLogger(__name__)

NOTABLE_SHORTFALL = 0.02
"""A target missed by less than this part of the tank is no cause for an alarm."""


def cycle_conditions(
    controller: Controller, decision: Decision, available: Availability
) -> Iterator[Condition]:
    """A failure to word an alarm must not stop the plan."""
    if fault := controller.outlook_fault:
        yield catalogue.OUTLOOK_FAILED.condition("", (catalogue.SOLVER_FAILED.key(),), reason=fault)
    try:
        if (week := controller.week) and decision.plan:
            yield from outlook_conditions(controller.plant, week, decision.plan, available)
        yield from plan_conditions(controller.plant, decision, available)
    except Exception:
        log.exception("%s: a plan's alarms could not be put into words", controller.plant.name)


def outlook_conditions(
    plant: Plant, week: Plan, plan: Plan, available: Availability
) -> Iterator[Condition]:
    guessed = _guessed_tanks(plant, available)
    for tank, message in describe_outlook(week, plan, plant.timezone).items():
        if tank not in guessed:
            causes = (catalogue.NO_READING.key(tank),)
            yield catalogue.TARGET_MISSED.condition(tank, causes, reason=message)


def plan_conditions(
    plant: Plant, decision: Decision, available: Availability
) -> Iterator[Condition]:
    plan, reason = decision.plan, decision.reason
    if decision.solver_faults:
        yield catalogue.SOLVER_FAILED.condition("", (catalogue.RELEASED.key(),), reason=reason)
    if plan is None:
        if len(available.released) < len(plant.stations):
            yield catalogue.RELEASED.condition("", (catalogue.POLL_FAILED.key(),), reason=reason)
        return
    guessed = _guessed_tanks(plant, available)
    # Of a tank's several misses, the last one reported stands: make that the earliest.
    for miss in sorted(plan.misses, key=lambda miss: miss.time, reverse=True):
        tank, message = miss.tank, describe_miss(miss, plan, plant.timezone)
        if tank in guessed:
            continue
        if miss.limit in ("min", "max"):
            limit = catalogue.TANK_LOW if miss.limit == "min" else catalogue.TANK_HIGH
            causes = (limit.key(tank), catalogue.NO_READING.key(tank))
            brief = message
            if miss.time == plan.edges[0]:
                brief = f"{tank} {describe_return(miss, plan, plant.timezone)}."
                brief += describe_cause(miss)
            yield catalogue.LIMIT_MISSED.condition(tank, causes, reason=message, outcome=brief)
        elif miss.amount_m3 > NOTABLE_SHORTFALL * plant.tanks[tank].capacity_m3:
            causes = (catalogue.LIMIT_MISSED.key(tank), catalogue.NO_READING.key(tank))
            yield catalogue.TARGET_MISSED.condition(tank, causes, reason=message)
    for breach in decision.breaches:
        yield catalogue.rule_alarm(breach.rule).condition(breach.subject, reason=breach.message)
    for breach in decision.foreseen:
        alarm = catalogue.rule_alarm(breach.rule, foreseen=True)
        yield alarm.condition(breach.subject, reason=breach.message)


def _guessed_tanks(plant: Plant, available: Availability) -> set[str]:
    """The tanks of released stations. The plan only guesses what their PLCs will do."""
    return {tank for name in available.released for tank in plant.stations[name].tanks}
