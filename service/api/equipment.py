"""Tanks and devices as the console shows them: with levels, and with what is abnormal in a word."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from service.api.advice import next_action_of_each
from service.control.alarms import catalogue
from service.control.records import Severity
from service.control.status import DeviceStatus, Status, TankStatus
from service.planning.building.horizon import targets_between
from service.planning.building.overrides import Change, Kind
from service.planning.explaining.actions import Action
from service.plant.plant import Plant, Tank
from service.plant.shape import level_m
from service.schematic.state import NO_READING, OUT, Flag, level_flag

# A tank, a device and a PLC may have the same name, so an alarm's subject alone does not place it.
_EITHER = (catalogue.NO_READING, catalogue.METER_FAULT, catalogue.PUMP_FLOW)
_OF_TANKS = (
    *(catalogue.TANK_LOW, catalogue.TANK_HIGH, catalogue.LEVEL_ESTIMATED, catalogue.BURST),
    *(catalogue.HIGH_CUT_OFF, catalogue.LOW_CUT_OFF),
    *(catalogue.LIMIT_MISSED, catalogue.TARGET_MISSED),
)
_OF_DEVICES = (catalogue.WRITE_FAILED, catalogue.SPEED_ASTRAY)
TANK_CODES = frozenset(each.code for each in (*_EITHER, *_OF_TANKS))
DEVICE_CODES = frozenset(
    each.code for each in (*_EITHER, *_OF_DEVICES, *catalogue.OUTAGES.values())
)


@dataclass(frozen=True)
class Mark:
    """A volume, and how high that stands in its tank."""

    volume_m3: float
    level_m: float | None
    percent: float


@dataclass(frozen=True)
class NextTarget(Mark):
    time: datetime
    at_most: bool


@dataclass(frozen=True, kw_only=True)
class TankView(TankStatus):
    level_m: float | None
    """None if the volume is unknown, or the plant file gives the tank no shape."""
    percent: float | None
    """Of `capacity_m3`."""
    low_limit: Mark
    high_limit: Mark
    """These two are the limits in force. Unlike `min_m3` and `max_m3`, they follow overrides."""
    next_target: NextTarget | None
    flag: Flag | None
    alarm_ids: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DeviceView(DeviceStatus):
    next_action: Action | None
    flag: Flag | None
    alarm_ids: tuple[str, ...]


def tank_views(plant: Plant, status: Status) -> list[TankView]:
    views, alarms = [], _alarms_by_item(status, TANK_CODES)
    targets = _next_targets(plant, status)
    for now in status.tanks:
        tank, own = plant.tanks[now.name], alarms.get(now.name, {})
        changes = _in_force(status, now.name, (Kind.LIMIT,))
        low, high = _limits(now, changes)
        shown = None if now.volume_m3 is None else _mark(tank, now.volume_m3)
        flags = (
            level_flag(tank, now.volume_m3, low, high),
            Flag("warning", "estimated") if now.estimated else None,
            _alarm_flag(own.values()),
            Flag("warning", "override") if changes else None,
        )
        views.append(
            TankView(
                **vars(now),
                level_m=shown.level_m if shown else None,
                percent=shown.percent if shown else None,
                low_limit=_mark(tank, low),
                high_limit=_mark(tank, high),
                next_target=targets.get(now.name),
                flag=_worst(flags) if status.polled_at else None,
                alarm_ids=tuple(own),
            )
        )
    return views


def device_views(plant: Plant, status: Status, devices: Sequence[DeviceStatus]) -> list[DeviceView]:
    views, alarms = [], _alarms_by_item(status, DEVICE_CODES)
    actions = next_action_of_each(plant, status)
    for now in devices:
        own = alarms.get(now.name, {})
        # A valve also has no position while it travels, which is normal.
        is_unread = now.on is None and (now.name in plant.pumps or _is_unread(status, now.name))
        flags = (
            NO_READING if is_unread else None,
            OUT.get(now.out or ""),
            *(
                Flag("warning", "forced" if change.kind is Kind.FORCE else "booked out")
                for change in _in_force(status, now.name, (Kind.FORCE, Kind.OUTAGE))
            ),
            _alarm_flag(own.values()),
        )
        views.append(
            DeviceView(
                **vars(now),
                next_action=actions.get(now.name),
                flag=_worst(flags) if status.polled_at else None,
                alarm_ids=tuple(own),
            )
        )
    return views


def _mark(tank: Tank, volume_m3: float) -> Mark:
    return Mark(volume_m3, level_m(tank, volume_m3), 100 * volume_m3 / tank.capacity_m3)


def _in_force(status: Status, subject: str, kinds: Sequence[Kind]) -> list[Change]:
    changes = (each.change for each in status.overrides if each.change.start <= status.time)
    return [change for change in changes if change.subject == subject and change.kind in kinds]


def _limits(tank: TankStatus, changes: Iterable[Change]) -> tuple[float, float]:
    """As the planner takes them: the later override wins, and one limit pushes the other along."""
    low, high = tank.min_m3, tank.max_m3
    for change in changes:
        if change.min_m3 is not None:
            low, high = change.min_m3, max(high, change.min_m3)
        if change.max_m3 is not None:
            low, high = min(low, change.max_m3), change.max_m3
    return low, high


def _next_targets(plant: Plant, status: Status) -> dict[str, NextTarget]:
    """By tank. An override replaces the daily targets in its span, or else is due at its end."""
    daily = targets_between(plant, status.time, status.time + timedelta(hours=25))
    due = {(goal.time, goal.tank, goal.at_most): goal.volume_m3 for goal in daily}
    for change in (each.change for each in status.overrides):
        if change.volume_m3 is not None:
            kind = (change.subject, change.subject in plant.wet_wells)
            goals = targets_between(plant, change.start - timedelta(seconds=1), change.end)
            times = [goal.time for goal in goals if (goal.tank, goal.at_most) == kind]
            due |= {(time, *kind): change.volume_m3 for time in times or [change.end]}
    return {
        tank: NextTarget(**vars(_mark(plant.tanks[tank], volume_m3)), time=time, at_most=at_most)
        for (time, tank, at_most), volume_m3 in sorted(due.items(), reverse=True)
        if time > status.time
    }


def _alarms_by_item(status: Status, codes: frozenset[str]) -> dict[str, dict[str, Severity]]:
    """The severity of each active alarm, by the tank or device that it is about and by its id."""
    found: dict[str, dict[str, Severity]] = {}
    for alarm in status.alarms:
        if alarm.code in codes or alarm.code.startswith("rule."):
            found.setdefault(alarm.subject.partition(".")[0], {})[alarm.id] = alarm.severity
    return found


def _is_unread(status: Status, item: str) -> bool:
    keys = [(each.code, each.subject) for each in status.alarms]
    keys += [(each.code, each.subject) for each in status.consequences]
    return catalogue.NO_READING.key(item) in keys


def _alarm_flag(severities: Iterable[Severity]) -> Flag | None:
    return _worst(
        Flag("critical" if each is Severity.CRITICAL else "warning", "alarm") for each in severities
    )


def _worst(flags: Iterable[Flag | None]) -> Flag | None:
    """The first of the highest severity."""
    return max(filter(None, flags), key=lambda flag: flag.severity == "critical", default=None)
