"""The checks that raise alarms about the plant and its plan."""

from collections.abc import Iterator

from service.control.alarms import Condition
from service.control.observer import Observation
from service.control.records import Severity
from service.planning.ladder import Decision
from service.planning.reasons import cubic_metres, describe_miss
from service.plant.plant import Plant

NOTABLE_SHORTFALL = 0.02
"""A target missed by less than this part of the tank is no cause for an alarm."""


def field_conditions(plant: Plant, seen: Observation) -> Iterator[Condition]:
    for link in seen.snapshot.links:
        if not link.up:
            message = f"PLC {link.plc} does not answer: {link.reason}."
            yield Condition("field.link", link.plc, Severity.CRITICAL, message)
    for item, why in seen.unknown.items():
        yield Condition("field.reading", item, Severity.CRITICAL, f"{why}.")
    for name, volume in seen.volumes_m3.items():
        tank, held = plant.tanks[name], cubic_metres(volume)
        if volume < tank.min_m3:
            message = f"{name} is at {held}, below its minimum of {cubic_metres(tank.min_m3)}."
            yield Condition("field.tank_low", name, Severity.CRITICAL, message)
        if volume > tank.max_m3:
            message = f"{name} is at {held}, above its maximum of {cubic_metres(tank.max_m3)}."
            yield Condition("field.tank_high", name, Severity.CRITICAL, message)


def plan_conditions(plant: Plant, decision: Decision) -> Iterator[Condition]:
    if decision.solver_faults:
        yield Condition("plan.solver", "", Severity.WARNING, decision.reason)
    plan = decision.plan
    if plan is None:
        yield Condition("plan.released", "", Severity.CRITICAL, decision.reason)
        return
    # Of a tank's several misses, the last one reported stands: make that the earliest.
    for miss in sorted(plan.misses, key=lambda miss: miss.time, reverse=True):
        message = describe_miss(miss, plan, plant.timezone)
        if miss.limit in ("min", "max"):
            yield Condition("plan.limit", miss.tank, Severity.CRITICAL, message)
        elif miss.amount_m3 > NOTABLE_SHORTFALL * plant.tanks[miss.tank].capacity_m3:
            yield Condition("plan.target", miss.tank, Severity.WARNING, message)
