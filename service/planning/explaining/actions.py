"""What a plan will do next with each pump and valve, and why, in an operator's words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby, islice

from service.planning.plans.plan import Plan
from service.planning.plans.wording import cubic_metres, local_time
from service.planning.problem.grid import MINUTE, Series
from service.planning.problem.problem import Goal, Problem
from service.planning.rules.forbidden_hours import forbidden_spans
from service.planning.rules.licences import USED_UP
from service.plant.plant import Plant

LEAST_SHARE = 0.03
"""A run or a rest that takes a smaller part of a relaxed period is ignored."""
NEAR_LIMIT = 0.08
"""A tank counts as full or low this near to its limit, as a part of its span."""


@dataclass(frozen=True)
class Action:
    device: str
    on: bool
    time: datetime
    firm: bool
    """Whether it is already a command. Later actions are planned again, and may move."""
    reason: str
    """A whole sentence, such as "P3 starts at 00:00: the price falls to 0.066"."""


def next_actions(problem: Problem, plan: Plan) -> tuple[Action, ...]:
    """Each pump's next start and stop, and each valve's commanded moves, in time order."""
    plant, actions = problem.plant, []
    firm_until = plan.edges[plan.whole_periods]
    for device in plant.devices:
        is_pump = device in plant.pumps
        verb_on, verb_off = ("starts", "stops") if is_pump else ("opens", "closes")
        for time, on in islice(switches(plant, plan, device, problem.state.devices[device]), 3):
            if is_pump or time < firm_until:
                verb = verb_on if on else verb_off
                at = local_time(time, plant.timezone, plan.edges[0])
                when = f"{'at' if time <= firm_until or time in plan.edges else 'at about'} {at}"
                speed = _speed(problem, plan, device, time) if on else ""
                reason = f"{device} {verb} {when}{speed}: {_why(problem, plan, device, on, time)}"
                actions.append(Action(device, on, time, time < firm_until, reason))
    return tuple(sorted(actions, key=lambda action: action.time))


def switches(plant: Plant, plan: Plan, device: str, on: bool) -> Iterator[tuple[datetime, bool]]:
    """The time and new state of each switch of a device that begins the plan `on`."""
    prices = plan.prices[plant.pumps[device].tariff] if device in plant.pumps else ()
    return _switches(_spans(plan, device, prices), on)


def _speed(problem: Problem, plan: Plan, device: str, time: datetime) -> str:
    later = plan.speeds_percent.get(device, ())[problem.grid.period_ending(time + MINUTE / 2) :]
    return next((f", at {percent:.0f}% speed" for percent in later if percent), "")


def _switches(
    spans: Sequence[tuple[datetime, datetime, float]], on: bool
) -> Iterator[tuple[datetime, bool]]:
    """Each switch's time and new state.

    A run for part of a span is joined to the run before or after it, as later cycles will do.
    """
    afters = [*(share for _, _, share in spans[1:]), 0.0]
    for (start, end, share), after in zip(spans, afters, strict=True):
        length = round((end - start) * share / MINUTE) * MINUTE
        if not LEAST_SHARE < share < 1 - LEAST_SHARE:
            if on != (share > 0.5):
                yield start, (on := not on)
        elif not on and after > share:
            yield end - length, (on := True)
        elif not on:
            yield from ((start, True), (start + length, False))
        elif after <= share:
            yield start + length, (on := False)


def _spans(plan: Plan, device: str, prices: Series) -> list[tuple[datetime, datetime, float]]:
    """Each period's start, end and running share. Partial periods at one price are joined."""
    shares, spans = plan.devices[device], []

    def kind(period: int) -> object:
        partial = LEAST_SHARE < shares[period] < 1 - LEAST_SHARE
        return (round(prices[period], 9),) if partial and prices else period

    for _, group in groupby(range(len(shares)), kind):
        periods = list(group)
        start, end = plan.edges[periods[0]], plan.edges[periods[-1] + 1]
        parts = ((plan.edges[k + 1] - plan.edges[k]) / (end - start) * shares[k] for k in periods)
        spans.append((start, end, sum(parts)))
    return spans


def _why(problem: Problem, plan: Plan, device: str, on: bool, time: datetime) -> str:
    for fixed in problem.fixed_states:
        if fixed.device == device and fixed.on == on and fixed.start <= time < fixed.end:
            return fixed.why
        if fixed.device == device and fixed.on != on and time == fixed.end:
            return "it is free again"
    period = min(problem.grid.period_ending(time + MINUTE / 2), len(problem.grid) - 1)
    plant = problem.plant
    if valve := plant.valves.get(device):
        mode = plant.stations[valve.station].mode(plan.mode_in(valve.station, period))
        filled = [tank for tank, flow in mode.inflow_m3h.items() if flow > 0]
        return f"water goes to {' and '.join(filled)}" if filled else "no water is needed there"
    for start, end in forbidden_spans(plant, device, plan.edges[0], plan.edges[-1]):
        if time == (end if on else start):
            return f"its forbidden hours {'end' if on else 'begin'}"
    prices = plan.prices[plant.pumps[device].tariff]
    rise = prices[period] - prices[period - 1] if period and time == plan.edges[period] else 0.0
    if abs(rise) > 1e-9 and on == (rise < 0):
        return f"the price {'falls' if on else 'rises'} to {prices[period]:.3g}"
    running = period if on else problem.grid.period_ending(time)
    if why := _why_for_flow(problem, plan, device, on, running):
        return why
    if wells := sorted(plant.station_of(device).sources & plant.wet_wells):
        return _why_at_wet_well(problem, plan, wells[0], on, period)
    tanks = _filled_by(problem, plan, device, running)
    if on:
        return _why_start(problem, plan, tanks, period, prices)
    return _why_stop(problem, plan, tanks, running)


def _why_for_flow(problem: Problem, plan: Plan, pump: str, on: bool, running: int) -> str:
    """The reason, if it lies in a rule on the pump's flow. `running` is a period of the run."""
    for name, rule in problem.plant.flows.items():
        if pump not in rule.pumps:
            continue
        others = (other for other in rule.pumps if other != pump)
        if on and rule.min_m3h and not any(plan.devices[other][running] for other in others):
            return f"{name} needs at least {rule.min_m3h:,g} m³/h"
        for each in problem.allowances:
            hours = problem.grid.hours_in(each.start, min(each.end, plan.edges[running + 1]))
            is_limit = each.flow == name and each.kind != "pace" and hours[running] > 0
            if not on and is_limit and hours @ plan.totals_m3h[name] >= USED_UP * each.volume_m3:
                return f"the {each.kind}'s allowance of {name} is used up"
    return ""


def _why_at_wet_well(problem: Problem, plan: Plan, tank: str, on: bool, period: int) -> str:
    limits, near_m3 = problem.limits[tank], NEAR_LIMIT * problem.plant.tanks[tank].span_m3
    volume_m3 = plan.volumes_m3[tank][period - 1] if period else plan.start_m3[tank]
    if not on:
        is_low = volume_m3 - limits.min_m3[period] < near_m3
        return f"{tank} is down to {cubic_metres(volume_m3)}" if is_low else f"{tank} has room"
    margin_m3 = limits.high_margin_m3[period] if limits.high_margin_m3 else 0.0
    if limits.max_m3[period] - margin_m3 - volume_m3 < near_m3:
        return f"{tank} is up to {cubic_metres(volume_m3)}"
    if (goal := _next_target(problem, [tank], plan.edges[period])) and goal.at_most:
        at = local_time(goal.time, problem.plant.timezone, plan.edges[0])
        return f"{tank} needs it to be down to {cubic_metres(goal.volume_m3)} by {at}"
    return f"it is the cheapest way to keep room in {tank}"


def _next_target(problem: Problem, tanks: Sequence[str], after: datetime) -> Goal | None:
    """The next goal of these tanks, unless that is only an end volume."""
    ahead = (goal for goal in problem.goals if goal.tank in tanks and goal.time > after)
    goal = min(ahead, key=lambda goal: goal.time, default=None)
    return goal if goal and goal.kind == "target" else None


def _filled_by(problem: Problem, plan: Plan, pump: str, period: int) -> list[str]:
    """The tanks that a pump fills. Where it shares a mode, prefer those that it fills alone."""
    station = problem.plant.station_of(pump)
    modes = [mode for mode in station.modes if pump in mode.pumps]
    mode = max(modes, key=lambda mode: plan.shares[station.name][mode.name][period])
    filled = [tank for tank, flow in mode.inflow_m3h.items() if flow > 0]
    alone = (each for each in modes if each.pumps == {pump: mode.pumps[pump]})
    own = {tank for each in alone for tank in each.inflow_m3h}
    return [tank for tank in filled if tank in own] or filled


def _why_start(problem: Problem, plan: Plan, tanks: list[str], period: int, prices: Series) -> str:
    for tank in tanks:
        volume = plan.volumes_m3[tank][period - 1] if period else plan.start_m3[tank]
        if (
            volume - problem.limits[tank].min_m3[period]
            < NEAR_LIMIT * problem.plant.tanks[tank].span_m3
        ):
            return f"{tank} is down to {cubic_metres(volume)}"
    if prices[period] <= min(prices) + 1e-9 < max(prices):
        return f"the price is at its lowest, {prices[period]:.3g}"
    if (goal := _next_target(problem, tanks, plan.edges[period])) and not goal.at_most:
        at = local_time(goal.time, problem.plant.timezone, plan.edges[0])
        return f"{goal.tank} needs it to reach {cubic_metres(goal.volume_m3)} by {at}"
    return f"it is the cheapest way to keep {' and '.join(tanks) or 'the tanks'} supplied"


def _why_stop(problem: Problem, plan: Plan, tanks: list[str], period: int) -> str:
    for tank in tanks:
        room = problem.limits[tank].max_m3[period] - plan.volumes_m3[tank][period]
        if room < NEAR_LIMIT * problem.plant.tanks[tank].span_m3:
            return f"{tank} is full"
    if any(cap.start <= plan.edges[period + 1] < cap.end and cap.why for cap in problem.caps):
        return "power is capped"
    return f"{' and '.join(tanks) or 'the tanks'} will have enough water"
