"""The checks that raise alarms about the plant and its plan."""

from collections.abc import Collection, Iterator

from service.control.alarms import Condition
from service.control.availability import Availability
from service.control.observer import Observation, why_unknown
from service.control.records import Severity
from service.planning.ladder import Decision
from service.planning.reasons import cubic_metres, describe_miss
from service.plant.plant import Plant

NOTABLE_SHORTFALL = 0.02
"""A target missed by less than this part of the tank is no cause for an alarm."""
AUXILIARY = (".outflow", ".demand", ".flow", ".power", ".fault", ".auto", ".alive")


def field_conditions(
    plant: Plant, seen: Observation, available: Availability, auto: bool
) -> Iterator[Condition]:
    for link in seen.snapshot.links:
        if not link.up:
            message = f"PLC {link.plc} is down: {link.reason}."
            yield Condition("field.link", link.plc, Severity.CRITICAL, message)
    if auto and (bar := seen.snapshot.bar) and bar.code:
        yield Condition(f"field.{bar.code}", "", Severity.CRITICAL, bar.message)
    for device, outage in available.outages.items():
        severity = Severity.WARNING if outage.cause == "hand" else Severity.CRITICAL
        yield Condition(f"field.{outage.cause}", device, severity, outage.message)
    if len(available.lost) < len(plant.stations):
        for plc in available.withheld:
            why = next(iter(available.lost.values()))
            message = f"PLC {plc} is left to its own control ({why}). The others follow the plan."
            yield Condition("field.released", plc, Severity.CRITICAL, message)
    yield from _reading_conditions(plant, seen)
    yield from _tank_conditions(plant, seen)


def _reading_conditions(plant: Plant, seen: Observation) -> Iterator[Condition]:
    """One dead PLC is one alarm, not one for each of its signals."""
    down = {link.plc for link in seen.snapshot.links if not link.up}
    silent = {item for plc in down & plant.plcs.keys() for item in plant.plcs[plc].tags}
    for item, why in seen.unknown.items():
        if item not in silent:
            yield Condition("field.reading", item, Severity.CRITICAL, f"{why}.")
    for tank, why in seen.estimated.items():
        if tank not in silent:
            message = f"{why}. It is estimated for up to {plant.settings.estimate_min:g} minutes."
            yield Condition("field.estimate", tank, Severity.WARNING, message)
    for signal in seen.snapshot.readings.keys() - seen.values.keys():
        if signal.rpartition(".")[0] not in silent | down:
            message = f"{why_unknown(signal, seen.snapshot)}."
            if signal.endswith(AUXILIARY):
                yield Condition("field.meter", signal, Severity.WARNING, message)
            elif signal.endswith((".command", ".in_control")):
                yield Condition("field.reading", signal, Severity.CRITICAL, message)


def _tank_conditions(plant: Plant, seen: Observation) -> Iterator[Condition]:
    for name, volume in seen.volumes_m3.items():
        min_m3, max_m3 = plant.tanks[name].limits_at(seen.time, plant.timezone)
        if not min_m3 <= volume <= max_m3:
            low = volume < min_m3
            limit = cubic_metres(min_m3 if low else max_m3)
            side = "below its minimum" if low else "above its maximum"
            message = f"{name} is at {cubic_metres(volume)}, {side} of {limit}."
            code = "field.tank_low" if low else "field.tank_high"
            yield Condition(code, name, Severity.CRITICAL, message)


def plan_conditions(
    plant: Plant, decision: Decision, blind: Collection[str]
) -> Iterator[Condition]:
    if decision.solver_faults:
        yield Condition("plan.solver", "", Severity.WARNING, decision.reason)
    plan = decision.plan
    if plan is None:
        yield Condition("plan.released", "", Severity.CRITICAL, decision.reason)
        return
    # Of a tank's several misses, the last one reported stands: make that the earliest.
    for miss in sorted(plan.misses, key=lambda miss: miss.time, reverse=True):
        message = describe_miss(miss, plan, plant.timezone)
        if miss.tank in blind:
            continue
        if miss.limit in ("min", "max"):
            yield Condition("plan.limit", miss.tank, Severity.CRITICAL, message)
        elif miss.amount_m3 > NOTABLE_SHORTFALL * plant.tanks[miss.tank].capacity_m3:
            yield Condition("plan.target", miss.tank, Severity.WARNING, message)
