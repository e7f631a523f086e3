"""The checks that raise alarms about the plant and its plan."""

from collections.abc import Iterator, Mapping

from service.control.alarms.alarm_list import AlarmKey, Condition
from service.control.records import ControlMode, Severity
from service.control.sensing.availability import Availability
from service.control.sensing.observer import Observation, why_unknown
from service.control.sensing.tank_level import GAUGE_SIGNALS, shut_band_m3
from service.planning.fallback.ladder import Decision
from service.planning.plans.plan import Plan
from service.planning.plans.wording import (
    cubic_metres,
    describe_cause,
    describe_miss,
    describe_outlook,
    describe_return,
)
from service.plant.plant import Plant
from service.plant.tag_map import is_pulse

NOTABLE_SHORTFALL = 0.02
"""A target missed by less than this part of the tank is no cause for an alarm."""
FORESEEN_S = 3600.0
"""A forecast at the edge of a rule tips back and forth, so its warning stands this much longer."""
AUXILIARY = ("outflow", "demand", "flow", "power", "fault", "auto", "alive", "high_float")


def field_conditions(
    plant: Plant,
    signals: Mapping[str, str],
    seen: Observation,
    available: Availability,
    mode: ControlMode,
) -> Iterator[Condition]:
    for link in seen.snapshot.links:
        if not link.up:
            message = f"PLC {link.plc} is down: {link.reason}."
            yield Condition("field.link", link.plc, Severity.CRITICAL, message)
    inhibit = seen.snapshot.write_inhibit
    if mode is ControlMode.AUTO and inhibit and inhibit.second_master_at:
        plc = inhibit.second_master_at
        message = f"Another master sends heartbeats to PLC {plc}, so writing stops."
        yield Condition("field.rival", "", Severity.CRITICAL, message)
    for device, outage in available.outages.items():
        severity = Severity.WARNING if outage.cause == "hand" else Severity.CRITICAL
        yield Condition(f"field.{outage.cause}", device, severity, outage.message)
    if mode is not ControlMode.OFF:
        yield from _release_conditions(plant, available)
    yield from _reading_conditions(plant, signals, seen)
    yield from _tank_conditions(plant, seen)


def released_reason(available: Availability) -> str:
    causes = dict.fromkeys(release.why for release in available.released.values())
    return f"The PLCs are in control: {'; '.join(list(causes)[:3])}."


def _release_conditions(plant: Plant, available: Availability) -> Iterator[Condition]:
    if available.released and len(available.released) == len(plant.stations):
        causes = tuple(key for release in available.released.values() for key in release.causes)
        message, brief = released_reason(available), "The PLCs are in control."
        yield Condition("plan.released", "", Severity.CRITICAL, message, causes, brief)
        return
    for plc, release in available.released_plcs.items():
        left = f"PLC {plc} is left to its own control"
        message = f"{left} ({release.why}). The others follow the plan."
        yield Condition(
            "field.released", plc, Severity.CRITICAL, message, release.causes, f"{left}."
        )


def _reading_conditions(
    plant: Plant, signals: Mapping[str, str], seen: Observation
) -> Iterator[Condition]:
    """One dead PLC is one alarm, not one for each of its signals."""

    def link_of(item: str, *names: str) -> tuple[AlarmKey, ...]:
        plcs = [signals[s] for name in names if (s := f"{item}.{name}") in signals]
        return tuple(("field.link", plc) for plc in plcs or [seen.snapshot.links[0].plc])

    for item, why in seen.unknown.items():
        causes = link_of(item, "volume", "backup_volume", "running", "open", "closed")
        yield Condition("field.reading", item, Severity.CRITICAL, f"{why}.", causes)
    for tank, why in seen.estimated.items():
        message = f"{why}. It is estimated for up to {plant.settings.estimate_min:g} minutes."
        causes = (*link_of(tank, "volume", "backup_volume"), ("field.reading", tank))
        yield Condition("field.estimate", tank, Severity.WARNING, message, causes)
    for tank, gauges in seen.gauges.items():
        for gauge in gauges if len(gauges) > 1 else ():
            if gauge.fault:
                name = GAUGE_SIGNALS[gauge.name]
                message = f"{gauge.fault}. The other gauge gives the level."
                causes = (*link_of(tank, name), ("field.reading", tank), ("field.estimate", tank))
                yield Condition("field.meter", f"{tank}.{name}", Severity.WARNING, message, causes)
    for signal in sorted(seen.snapshot.readings.keys() - seen.values.keys()):
        item, _, name = signal.rpartition(".")
        message, causes = f"{why_unknown(signal, seen.snapshot)}.", link_of(item, name)
        if name in AUXILIARY:
            yield Condition("field.meter", signal, Severity.WARNING, message, causes)
        elif name in ("command", "in_control") or is_pulse(name):
            yield Condition("field.reading", signal, Severity.CRITICAL, message, causes)


def _tank_conditions(plant: Plant, seen: Observation) -> Iterator[Condition]:
    for name, volume in seen.volumes_m3.items():
        tank = plant.tanks[name]
        min_m3, max_m3 = tank.limits_at(seen.time, plant.timezone)
        shut = tank.closes_when_full and max_m3 == tank.max_m3
        if not min_m3 <= volume <= max_m3 + shut_band_m3(tank, seen.levels[name]) * shut:
            low = volume < min_m3
            limit = cubic_metres(min_m3 if low else max_m3)
            side = "below its minimum" if low else "above its maximum"
            message = f"{name} is at {cubic_metres(volume)}, {side} of {limit}."
            code = "field.tank_low" if low else "field.tank_high"
            yield Condition(code, name, Severity.CRITICAL, message)
    for name in plant.tanks:
        if seen.values.get(f"{name}.high_float"):
            message = f"The high-level float of {name} is made."
            causes = (("field.reading", name),)
            yield Condition("field.tank_high", name, Severity.CRITICAL, message, causes)


def outlook_conditions(
    plant: Plant, week: Plan, plan: Plan, available: Availability
) -> Iterator[Condition]:
    guessed = _guessed_tanks(plant, available)
    for tank, message in describe_outlook(week, plan, plant.timezone).items():
        if tank not in guessed:
            causes = (("field.reading", tank),)
            yield Condition("plan.target", tank, Severity.WARNING, message, causes)


def _guessed_tanks(plant: Plant, available: Availability) -> set[str]:
    """What a released station will do is only a guess, and so is what it will do to its tanks."""
    return {tank for name in available.released for tank in plant.stations[name].tanks}


def plan_conditions(
    plant: Plant, decision: Decision, available: Availability
) -> Iterator[Condition]:
    released = ("plan.released", "")
    if decision.solver_faults:
        yield Condition("plan.solver", "", Severity.WARNING, decision.reason, (released,))
    plan = decision.plan
    if plan is None:
        if len(available.released) < len(plant.stations):
            yield Condition(*released, Severity.CRITICAL, decision.reason, (("service.poll", ""),))
        return
    guessed = _guessed_tanks(plant, available)
    # Of a tank's several misses, the last one reported stands: make that the earliest.
    for miss in sorted(plan.misses, key=lambda miss: miss.time, reverse=True):
        tank, message = miss.tank, describe_miss(miss, plan, plant.timezone)
        if tank in guessed:
            continue
        if miss.limit in ("min", "max"):
            code = "field.tank_low" if miss.limit == "min" else "field.tank_high"
            causes = ((code, tank), ("field.reading", tank))
            brief = message
            if miss.time == plan.edges[0]:
                brief = f"{tank} {describe_return(miss, plan, plant.timezone)}."
                brief += describe_cause(miss)
            yield Condition("plan.limit", tank, Severity.CRITICAL, message, causes, brief)
        elif miss.amount_m3 > NOTABLE_SHORTFALL * plant.tanks[tank].capacity_m3:
            causes = (("plan.limit", tank), ("field.reading", tank))
            yield Condition("plan.target", tank, Severity.WARNING, message, causes)
    for breach in decision.breaches:
        severity = Severity.CRITICAL if breach.rule == "blend" else Severity.WARNING
        yield Condition(f"rule.{breach.rule}", breach.subject, severity, breach.message)
    for breach in decision.foreseen:
        code, message = f"rule.{breach.rule}", breach.message
        yield Condition(code, breach.subject, Severity.WARNING, message, linger_s=FORESEEN_S)
