"""A running plant as an operator sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from service.control.availability import Outage
from service.control.field import Link, Quality
from service.control.observer import Observation
from service.control.records import Alarm, ControlMode, Cycle, Override
from service.planning.actions import Action
from service.planning.plan import Plan
from service.plant.plant import Plant


@dataclass(frozen=True)
class TankStatus:
    name: str
    volume_m3: float | None
    min_m3: float
    max_m3: float
    quality: Quality
    time: datetime | None
    estimated: bool
    """Whether the volume comes from the mass balance alone."""


@dataclass(frozen=True)
class DeviceStatus:
    name: str
    on: bool | None
    """Running or open, by its feedback. None while that is unknown or the valve travels."""
    planned: bool | None
    since: datetime | None
    starts_today: int
    out: str | None
    """Why it does not follow commands: fault, hand or failed."""


@dataclass(frozen=True)
class Status:
    time: datetime
    mode: ControlMode
    in_control: bool
    """Whether the heartbeat is going out, so that the PLCs follow our commands."""
    ready: bool
    """Whether the last cycle that gave a plan is recent."""
    links: tuple[Link, ...]
    tanks: tuple[TankStatus, ...]
    pumps: tuple[DeviceStatus, ...]
    valves: tuple[DeviceStatus, ...]
    alarms: tuple[Alarm, ...]
    """The active ones."""
    last_cycle: Cycle | None
    next_cycle_at: datetime | None
    polled_at: datetime | None
    actions: tuple[Action, ...] = ()
    """What the plan does next."""
    overrides: tuple[Override, ...] = ()
    """Those in force or still to come."""
    standby: bool = False
    """Whether another process leads the plant. This one then knows nothing of its state."""


class RunningPlant(Protocol):
    """What a monitor may ask of a plant. No call waits for a PLC, a solve or the database."""

    @property
    def plant(self) -> Plant: ...

    def status(self) -> Status: ...


def tank_statuses(plant: Plant, seen: Observation | None) -> tuple[TankStatus, ...]:
    statuses = []
    for name, tank in plant.tanks.items():
        volume = seen.volumes_m3.get(name) if seen else None
        reading = seen.snapshot.readings.get(f"{name}.volume") if seen else None
        quality = reading.quality if reading and volume is not None else Quality.BAD
        time = reading.time if reading else None
        if estimated := seen is not None and name in seen.estimated:
            quality = Quality.UNCERTAIN
        limits = tank.limits_at(seen.time, plant.timezone) if seen else (tank.min_m3, tank.max_m3)
        statuses.append(TankStatus(name, volume, *limits, quality, time, estimated))
    return tuple(statuses)


def device_statuses(
    names: Iterable[str],
    seen: Observation | None,
    outages: Mapping[str, Outage],
    plan: Plan | None,
    now: datetime,
) -> tuple[DeviceStatus, ...]:
    period = plan.period_at(now) if plan else None
    statuses = []
    for name in names:
        known = seen and name not in seen.unknown and name not in seen.travelling
        statuses.append(
            DeviceStatus(
                name,
                on=seen.devices[name] if seen and known else None,
                planned=plan.devices[name][period] > 0.5 if plan and period is not None else None,
                since=seen.since.get(name) if seen else None,
                starts_today=seen.starts_today.get(name, 0) if seen else 0,
                out=outages[name].cause if name in outages else None,
            )
        )
    return tuple(statuses)
