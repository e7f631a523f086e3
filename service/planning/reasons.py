"""Says in an operator's words what a plan misses."""

from datetime import datetime
from zoneinfo import ZoneInfo

from service.planning.plan import Miss, Plan

MOST_NAMED = 6


def local_time(time: datetime, zone: ZoneInfo, now: datetime) -> str:
    """A clock time, with its weekday unless it is today."""
    local = time.astimezone(zone)
    return f"{local:%H:%M}" if local.date() == now.astimezone(zone).date() else f"{local:%a %H:%M}"


def cubic_metres(volume_m3: float) -> str:
    return f"{volume_m3:,.0f} m³" if abs(volume_m3) >= 10 else f"{volume_m3:.2g} m³"


def describe_misses(plan: Plan, zone: ZoneInfo) -> str:
    sentences = [describe_miss(miss, plan, zone) for miss in plan.misses[:MOST_NAMED]]
    if len(plan.misses) > MOST_NAMED:
        sentences.append(f"The plan lists {len(plan.misses) - MOST_NAMED} more.")
    return " ".join(sentences)


def describe_miss(miss: Miss, plan: Plan, zone: ZoneInfo) -> str:
    now = plan.edges[0]
    limit, amount = cubic_metres(miss.limit_m3), cubic_metres(miss.amount_m3)
    at = local_time(miss.time, zone, now)
    if miss.limit == "target":
        return f"{miss.tank} will be {amount} short of its target of {limit} at {at}."
    if miss.limit == "end":
        return f"{miss.tank} will be {amount} short of {limit} when the plan ends at {at}."
    side = "below its minimum" if miss.limit == "min" else "above its maximum"
    if miss.until == plan.edges[-1]:
        back = "is not back within it when the plan ends"
    else:
        inside = plan.edges[plan.edges.index(miss.until) + 1]
        back = f"will be back within it by {local_time(inside, zone, now)}"
    if miss.time == now:
        volume = cubic_metres(plan.start_m3[miss.tank])
        return f"{miss.tank} is at {volume}, {side} of {limit} by up to {amount}, and {back}."
    return f"{miss.tank} will be {side} of {limit} by {at}, by up to {amount}, and {back}."
