"""A running plant as an operator sees it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from service.control.field import Link, Quality
from service.control.observer import Observation
from service.control.records import Alarm, ControlMode, Cycle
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


@dataclass(frozen=True)
class DeviceStatus:
    name: str
    on: bool | None
    """Running or open, by its feedback. None while that is unknown or the valve travels."""
    planned: bool | None
    since: datetime | None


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
    next_cycle_at: datetime


class RunningPlant(Protocol):
    """What the API may ask of a plant. No call waits for a PLC, a solve or the database."""

    @property
    def plant(self) -> Plant: ...

    def status(self) -> Status: ...

    def set_mode(self, mode: ControlMode) -> None: ...


def tank_statuses(plant: Plant, seen: Observation | None) -> tuple[TankStatus, ...]:
    statuses = []
    for name, tank in plant.tanks.items():
        volume = seen.volumes_m3.get(name) if seen else None
        reading = seen.snapshot.readings.get(f"{name}.volume") if seen else None
        quality = reading.quality if reading and volume is not None else Quality.BAD
        time = reading.time if reading else None
        statuses.append(TankStatus(name, volume, tank.min_m3, tank.max_m3, quality, time))
    return tuple(statuses)


def device_statuses(
    names: Iterable[str], seen: Observation | None, plan: Plan | None, now: datetime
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
            )
        )
    return tuple(statuses)
