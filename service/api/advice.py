"""What the plan wants of each device now and next, beside what the device is doing."""

from collections import defaultdict
from dataclasses import dataclass

from service.control.records import ControlMode
from service.control.status import DeviceStatus, Status
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Plan
from service.planning.plans.wording import local_time
from service.plant.plant import Plant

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
        if actions := due[-1:] or ahead or _later_moves(plant, status, device.name):
            found[device.name] = actions[0]
    return found


def _later_moves(plant: Plant, status: Status, valve: str) -> list[Action]:
    """A plan's actions name only the moves of a valve that are commands already."""
    plan, period = _plan_now(status)
    if not plan or period is None or valve not in plant.valves:
        return []
    station, was_open = plant.station_of(valve), plan.devices[valve][period] > 0.5
    for later, share in enumerate(plan.devices[valve][period + 1 :], period + 1):
        if (share > 0.5) != was_open:
            time, flows = plan.edges[later], station.mode(plan.mode_in(station.name, later))
            filled = " and ".join(tank for tank, m3h in flows.inflow_m3h.items() if m3h > 0)
            move = f"{valve} {'closes' if was_open else 'opens'}"
            at = local_time(time, plant.timezone, status.time)
            why = f"water goes to {filled}" if filled else "no water is needed there"
            return [Action(valve, not was_open, time, False, f"{move} at about {at}: {why}")]
    return []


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
