"""Says in an operator's words what a plan misses, and which rules give way in it."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from service.planning.plans.harm import limit_misses
from service.planning.plans.plan import Breach, Miss, Plan, Rung

MOST_NAMED = 6
"""A plan's reason names this many misses and this many breaches, and counts the rest."""
OPENINGS = {
    Rung.TARGET: "Every tank stays within its limits and meets its targets.",
    Rung.PENALTY: "Not every target can be met.",
    Rung.RECOVERY: "Not every tank limit can be kept.",
    Rung.PREVIOUS: "Going on with the previous plan, which still holds.",
    Rung.LEVELS: "Starting and stopping by tank level.",
}


def local_time(time: datetime, zone: ZoneInfo, now: datetime) -> str:
    """A clock time, with its weekday unless it is today."""
    local = time.astimezone(zone)
    return f"{local:%H:%M}" if local.date() == now.astimezone(zone).date() else f"{local:%a %H:%M}"


def cubic_metres(volume_m3: float) -> str:
    return f"{volume_m3:,.0f} m³" if abs(volume_m3) >= 10 else f"{volume_m3:.2g} m³"


def describe_plan(rung: Rung, plan: Plan, breaches: Sequence[Breach], zone: ZoneInfo) -> str:
    sentences = [_opening(rung, plan, breaches)]
    sentences += [breach.message for breach in breaches[:MOST_NAMED]]
    if len(breaches) > MOST_NAMED:
        sentences.append(f"Rules give way in {len(breaches) - MOST_NAMED} more places.")
    if plan.misses:
        sentences.append(describe_misses(plan, zone))
    return " ".join(sentences)


def _opening(rung: Rung, plan: Plan, breaches: Sequence[Breach]) -> str:
    if rung is Rung.RECOVERY and all(miss.limit in ("target", "end") for miss in plan.misses):
        if breaches:
            return "Not every operating rule can be kept."
        if plan.misses:
            done = "drawn down" if all(miss.at_most for miss in plan.misses) else "refilled"
            return f"The tanks cannot all be {done} by the end of the plan."
    if rung in (Rung.PENALTY, Rung.RECOVERY) and not plan.misses:
        return OPENINGS[Rung.TARGET]
    return OPENINGS[rung]


def describe_misses(plan: Plan, zone: ZoneInfo) -> str:
    """A sentence for each miss. A tank that ends outside a limit gets none for its end volume."""
    outside = {(m.tank, m.sign) for m in limit_misses(plan) if m.until == plan.edges[-1]}
    misses = [m for m in plan.misses if m.limit != "end" or (m.tank, m.sign) not in outside]
    sentences = [describe_miss(miss, plan, zone) for miss in misses[:MOST_NAMED]]
    if len(misses) > MOST_NAMED:
        sentences.append(f"The plan lists {len(misses) - MOST_NAMED} more.")
    return " ".join(sentences)


def describe_outlook(week: Plan, plan: Plan, zone: ZoneInfo) -> dict[str, str]:
    """By tank: the week's first miss of a limit after the plan ends, unless the plan has one.

    A large tank may take days to run down, and the time to act is before the plan shows it.
    """
    shown = {miss.tank for miss in limit_misses(plan)}
    return {
        miss.tank: f"On the week's outlook, {describe_miss(miss, week, zone)}"
        for miss in reversed(limit_misses(week))
        if miss.time > plan.edges[-1] and miss.tank not in shown
    }


def describe_return(miss: Miss, plan: Plan, zone: ZoneInfo) -> str:
    """When the tank will be back within the limit. The tank's name goes in front."""
    if miss.until == plan.edges[-1]:
        return "is not back within it when the plan ends"
    inside = plan.edges[plan.edges.index(miss.until) + 1]
    return f"will be back within it by {local_time(inside, zone, plan.edges[0])}"


def describe_cause(miss: Miss) -> str:
    """A sentence that gives the cause, with a leading space. Empty if the cause is not known."""
    return f" That is because {miss.cause}." if miss.cause else ""


def describe_miss(miss: Miss, plan: Plan, zone: ZoneInfo) -> str:
    empty = " It runs empty." if miss.limit == "min" and miss.amount_m3 > miss.limit_m3 else ""
    return _what_is_missed(miss, plan, zone) + empty + describe_cause(miss)


def _what_is_missed(miss: Miss, plan: Plan, zone: ZoneInfo) -> str:
    now = plan.edges[0]
    limit, amount = cubic_metres(miss.limit_m3), cubic_metres(miss.amount_m3)
    at = local_time(miss.time, zone, now)
    short = "above" if miss.at_most else "short of"
    if miss.limit == "target":
        return f"{miss.tank} will be {amount} {short} its target of {limit} at {at}."
    if miss.limit == "end":
        return f"{miss.tank} will be {amount} {short} {limit} when the plan ends at {at}."
    side = "below its minimum" if miss.limit == "min" else "above its maximum"
    back = describe_return(miss, plan, zone)
    if miss.time == now:
        volume = cubic_metres(max(plan.start_m3[miss.tank], 0.0))
        return f"{miss.tank} is at {volume}, {side} of {limit} by up to {amount}, and {back}."
    return f"{miss.tank} will be {side} of {limit} by {at}, by up to {amount}, and {back}."
