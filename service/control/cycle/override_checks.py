"""Refuses overrides that are malformed, or cannot be met."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from service.control.cycle.fixed_states import has_mode_for
from service.control.sensing.observer import Observation
from service.errors import ConflictError, InputError
from service.planning.building.overrides import Change, Kind, caps_of, fixed_states_of
from service.planning.problem.problem import Cap, FixedState
from service.planning.rules.forbidden_hours import forbidden_spans
from service.planning.rules.power_caps import contract_caps, least_kw
from service.planning.rules.timers import TIMER_NAMES, minimum_min
from service.plant.plant import Plant

LONGEST = timedelta(days=366)
"""How far ahead an override may end."""
NEEDS = {
    Kind.FORCE: {"on"},
    Kind.OUTAGE: set[str](),
    Kind.LIMIT: {"min_m3", "max_m3"},
    Kind.TARGET: {"volume_m3"},
    Kind.DEMAND: {"flow_m3h"},
    Kind.POWER_CAP: {"power_kw"},
}
"""The fields that go with each kind. At least one must be given."""


def check_changes(
    plant: Plant, changes: Sequence[Change], standing: Sequence[Change], now: datetime
) -> None:
    for index, change in enumerate(changes):
        _check_form(plant, change, now)
        _check_volumes(plant, change)
        _check_forbidden_hours(plant, change, now)
        for other in (*standing, *changes[:index]):
            if _caps_below(change, other) or _caps_below(other, change):
                raise ConflictError(
                    f"{other.describe(plant)} in that time. Cancel that, or choose other times"
                )
    together = [*standing, *changes]
    fixed_states, caps = fixed_states_of(plant, together), caps_of(plant, together)
    for station in plant.stations.values():
        own = [fixed for fixed in fixed_states if fixed.device in station.devices]
        if not has_mode_for(station, own):
            raise ConflictError(
                f"no mode of {station.name} allows all of this at once: "
                f"{'; '.join(fixed.why for fixed in own[-6:])}. Cancel one, or choose other times"
            )
    _check_timers(plant, fixed_states, caps, now)
    for cap in contract_caps(plant, now, now + LONGEST):
        without_kw = least_kw(plant, cap, fixed_states_of(plant, standing))
        if (needed_kw := least_kw(plant, cap, fixed_states)) > max(cap.power_kw, without_kw) + 1e-6:
            raise ConflictError(
                f"the contract allows {cap.power_kw:,g} kW, but the pumps that must run draw"
                f" {needed_kw:,g} kW"
            )
    for cap in caps:
        if (needed_kw := least_kw(plant, cap, fixed_states)) > cap.power_kw + 1e-6:
            raise ConflictError(f"{cap.why}, but the pumps that must run draw {needed_kw:,g} kW")


def check_booked_out(
    plant: Plant, change: Change, standing: Sequence[Change], seen: Observation | None
) -> None:
    """Refuse to force a valve that is booked out open, since that valve is never moved."""
    if change.kind is not Kind.FORCE:
        return
    for other in standing:
        overlaps = other.subject == change.subject and change.start < other.end
        if overlaps and left_open(plant, other, seen):
            raise ConflictError(f"{other.describe(plant)}, and so is never moved: end that first")


def left_open(plant: Plant, change: Change, seen: Observation | None) -> list[str]:
    """A warning, if an outage has caught a valve open."""
    valve = change.subject
    if seen is None or change.kind is not Kind.OUTAGE or valve not in plant.valves:
        return []
    begun = change.start <= seen.time + timedelta(seconds=plant.settings.stale_s)
    fate = "is not closed, and will not be moved while it is booked out"
    if valve in seen.travelling:
        fate = "is between its ends, and may still travel on its last command: isolate it on site"
    remedy = "To have it closed, end this outage, force it closed, and then book it out"
    warning = f"{valve} {fate}. {remedy}."
    return [warning] if begun and (seen.devices[valve] or valve in seen.travelling) else []


def _check_timers(
    plant: Plant, fixed_states: Sequence[FixedState], caps: Sequence[Cap], now: datetime
) -> None:
    """A pump that is forced one way needs room for its minimum run or rest."""
    for fixed in fixed_states:
        if fixed.device not in plant.pumps or fixed.start < now - timedelta(minutes=1):
            continue
        pump = plant.pumps[fixed.device]
        against: list[FixedState | Cap] = [
            f for f in fixed_states if f.device == pump.name and f.on != fixed.on
        ]
        against += [
            cap
            for cap in caps
            if fixed.on
            and least_kw(plant, cap, [replace(fixed, start=cap.start, end=cap.end)]) > cap.power_kw
        ]
        first = max([now, *(each.end for each in against if each.end <= fixed.start)])
        minutes, what = minimum_min(pump, bool(fixed.on)), TIMER_NAMES[bool(fixed.on)]
        if any(fixed.end <= each.start < first + timedelta(minutes=minutes) for each in against):
            raise ConflictError(
                f"{fixed.why}, with no room for its minimum {what} of {minutes:g} minutes"
            )


def subjects_of(plant: Plant, kind: Kind) -> Sequence[str]:
    if kind in (Kind.FORCE, Kind.OUTAGE):
        return plant.devices
    if kind is Kind.POWER_CAP:
        return ["", *plant.meters]
    return list(plant.profiles_m3h if kind is Kind.DEMAND else plant.tanks)


def _check_form(plant: Plant, change: Change, now: datetime) -> None:
    if change.subject not in (subjects := subjects_of(plant, change.kind)):
        known = ", ".join(map(repr, subjects[:12]))
        raise InputError(f"subject: {change.subject!r} is not one of {known}")
    given = {name for names in NEEDS.values() for name in names if vars(change)[name] is not None}
    needs = NEEDS[change.kind]
    if stray := given - needs:
        raise InputError(f"{min(stray)}: it does not go with the kind {change.kind}")
    if needs and not given:
        raise InputError(f"{' or '.join(sorted(needs))}: the kind {change.kind} needs it")
    if change.end <= max(change.start, now):
        raise InputError("end: it must be after the start, and in the future")
    if change.end > now + LONGEST:
        raise InputError(f"end: it must be within {LONGEST.days} days")


def _check_forbidden_hours(plant: Plant, change: Change, now: datetime) -> None:
    if change.on and change.subject in plant.pumps:
        for start, _ in forbidden_spans(plant, change.subject, max(change.start, now), change.end):
            raise ConflictError(
                f"{change.subject} may not run at {start.astimezone(plant.timezone):%a %H:%M}, in "
                "its forbidden hours. Choose other times, or run it in hand"
            )


def _check_volumes(plant: Plant, change: Change) -> None:
    if change.kind in (Kind.LIMIT, Kind.TARGET):
        tank = plant.tanks[change.subject]
        for name in sorted(NEEDS[change.kind]):
            if (vars(change)[name] or 0) > tank.max_m3:
                raise InputError(f"{name}: {tank.name} holds {tank.max_m3:,g} m³ at most")
        low = tank.min_m3 if change.min_m3 is None else change.min_m3
        if low >= (tank.max_m3 if change.max_m3 is None else change.max_m3):
            raise InputError(f"max_m3: it must be above the minimum of {low:,g} m³")


def _caps_below(cap: Change, other: Change) -> bool:
    """Whether one change's maximum rules out the other's minimum or target."""
    least_m3 = other.min_m3 or other.volume_m3
    together = cap.subject == other.subject and cap.start < other.end and other.start < cap.end
    return together and cap.max_m3 is not None and cap.max_m3 < (least_m3 or 0)
