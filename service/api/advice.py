"""What the plan wants of each device now and next, beside what the device is doing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from service.control.records import ControlMode
from service.control.status import DeviceStatus, Status
from service.planning.explaining.actions import Action
from service.planning.explaining.mode_order import modes_in_order
from service.planning.plans.plan import Plan
from service.planning.plans.wording import local_time
from service.plant.plant import Mode, Plant, Station

SAME_SPEED_PERCENT = 1.0


@dataclass(frozen=True)
class Advice:
    device: str
    on: bool | None
    """What it is doing: running or open. None while that is unknown."""
    would: bool | None
    """What Pumpwise would have it do. None for a valve that the plan leaves free."""
    speed_percent: float | None
    would_percent: float | None
    differs: bool
    change: str
    """Where they differ: start, stop, open, close, speed up or slow. Otherwise empty."""
    reason: str


def advice(plant: Plant, status: Status) -> list[Advice]:
    """Differences first. It is empty outside advisory mode, and while there is no recent plan."""
    plan, period = _plan_now(status)
    if status.mode is not ControlMode.ADVISORY or not status.ready or not plan or period is None:
        return []
    actions, found = next_action_of_each(plant, status), []
    for device in (*status.pumps, *status.valves):
        is_free = device.name in plant.valves and _is_free(plant, status, device.name, plan, period)
        would = None if is_free else device.planned
        change = _change(plant, device, would)
        found.append(
            Advice(
                device.name,
                device.on,
                would,
                device.speed_percent,
                device.planned_percent,
                bool(change),
                change,
                _reason(plant, device, would, change, actions.get(device.name), status),
            )
        )
    return sorted(found, key=lambda each: not each.differs)


def next_action_of_each(plant: Plant, status: Status) -> dict[str, Action]:
    """By device: the action that is due and not done, or else the first still to come."""
    own: dict[str, list[Action]] = defaultdict(list)
    for action in status.actions:
        own[action.device].append(action)
    found = {}
    for device in (*status.pumps, *status.valves):
        due = [a for a in own[device.name] if a.time <= status.time and a.on == device.planned]
        ahead = [action for action in own[device.name] if action.time > status.time]
        actions = due[-1:] or ahead
        if device.name in plant.valves:
            # A plan's actions name only the moves that are commands already, and the valve may
            # have been moved since.
            moves = [action for action in (*due[-1:], *ahead) if action.on != device.on]
            actions = sorted([*moves, *_needed_moves(plant, status, device)], key=lambda a: a.time)
        if actions:
            found[device.name] = actions[0]
    return found


def _needed_moves(plant: Plant, status: Status, valve: DeviceStatus) -> Iterator[Action]:
    """The first mode, and each override to come, that needs a valve the other way."""
    plan, period = _plan_now(status)
    if not plan or period is None:
        return
    on = not (valve.planned if valve.on is None else valve.on)

    def move(time: datetime, why: str) -> Action:
        at = local_time(time, plant.timezone, status.time)
        when = f"at about {at}" if time > status.time else "now"
        reason = f"{valve.name} {'opens' if on else 'closes'} {when}: {why}"
        return Action(valve.name, on, max(time, status.time), False, reason)

    station = plant.station_of(valve.name)
    for start, end, mode in modes_in_order(plant, plan, station):
        if end > status.time and mode.valves.get(valve.name) == on:
            yield move(start, _purpose(station, mode, on))
            break
    for order in (each.change for each in status.overrides):
        if (order.subject, order.on) == (valve.name, on) and order.start > status.time:
            yield move(order.start, "an override forces it")


def _purpose(station: Station, mode: Mode, opens: bool) -> str:
    """What a mode sets its valves for, leaving out the pumps that run whatever they do."""
    alike = (m for m in station.modes if m.valves == mode.valves and m.inflow_m3h)
    parts = (m for m in alike if m.pumps and m.pumps.keys() < mode.pumps.keys())
    flows = min(parts, key=lambda m: len(m.pumps), default=mode).inflow_m3h
    for words, sign in (("goes to", 1), ("is drawn from", -1)):
        if tanks := [tank for tank, m3h in flows.items() if sign * m3h > 0]:
            return f"water {words} {' and '.join(tanks)}"
    return f"mode {mode.combination} needs it" if opens else "no water is needed there"


def _plan_now(status: Status) -> tuple[Plan | None, int | None]:
    plan = status.last_cycle.plan if status.last_cycle else None
    return plan, plan.period_at(status.time) if plan else None


def _is_free(plant: Plant, status: Status, valve: str, plan: Plan, period: int) -> bool:
    station = plant.station_of(valve)
    orders = (each.change for each in status.overrides if each.change.on is not None)
    is_forced = any(order.subject == valve and order.start <= status.time for order in orders)
    return not is_forced and valve not in station.mode(plan.mode_in(station.name, period)).valves


def _change(plant: Plant, device: DeviceStatus, would: bool | None) -> str:
    if device.on is None or would is None:
        return ""
    if device.on != would:
        return (("stop", "start") if device.name in plant.pumps else ("close", "open"))[would]
    if would and device.speed_percent and device.planned_percent:
        gain = device.planned_percent - device.speed_percent
        if abs(gain) > SAME_SPEED_PERCENT:
            return "speed up" if gain > 0 else "slow"
    return ""


def _reason(
    plant: Plant,
    device: DeviceStatus,
    would: bool | None,
    change: str,
    action: Action | None,
    status: Status,
) -> str:
    if would is None:
        return f"The plan does not need {device.name} either way just now"
    if change and device.on == would:
        return f"The plan runs {device.name} at {device.planned_percent:.0f}% speed"
    if action and action.time <= status.time:
        return action.reason
    state = (("stopped", "running") if device.name in plant.pumps else ("closed", "open"))[would]
    keeps = f"The plan keeps {device.name} {state}"
    return f"{keeps} for now. {action.reason}" if action else f"{keeps} throughout"
