"""A running plant as an operator sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from service.control.alarms.alarm_list import Consequence
from service.control.field import Link, Quality
from service.control.records import Alarm, ControlMode, Cycle, Override
from service.control.sensing.availability import Outage
from service.control.sensing.observer import GaugeStatus, Observation
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Plan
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
    gauges: tuple[GaugeStatus, ...] = ()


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
    tanks: tuple[TankStatus, ...]
    pumps: tuple[DeviceStatus, ...]
    valves: tuple[DeviceStatus, ...]
    in_control: bool = False
    """Whether the heartbeat is going out, so that the PLCs follow our commands."""
    ready: bool = False
    """Whether the last cycle that gave a plan is recent."""
    links: tuple[Link, ...] = ()
    alarms: tuple[Alarm, ...] = ()
    """The active alarms."""
    last_cycle: Cycle | None = None
    next_cycle_at: datetime | None = None
    polled_at: datetime | None = None
    actions: tuple[Action, ...] = ()
    """What the plan does next."""
    overrides: tuple[Override, ...] = ()
    """The overrides in force or still to come."""
    standby: bool = False
    """Whether another process leads the plant. This one then knows nothing of its state."""
    consequences: tuple[Consequence, ...] = ()

    @property
    def alarm_codes(self) -> list[str]:
        """The code of each active alarm and of each consequence."""
        return [*(each.code for each in self.alarms), *(each.code for each in self.consequences)]


class RunningPlant(Protocol):
    """What a monitor may ask of a plant. No call waits for a PLC, a solve or the database."""

    @property
    def plant(self) -> Plant: ...

    def status(self) -> Status: ...


def standby_status(plant: Plant, now: datetime) -> Status:
    return Status(
        time=now,
        mode=ControlMode.OFF,
        tanks=tank_statuses(plant, None),
        pumps=device_statuses(plant.pumps, None, {}, None, now),
        valves=device_statuses(plant.valves, None, {}, None, now),
        standby=True,
    )


def tank_statuses(plant: Plant, seen: Observation | None) -> tuple[TankStatus, ...]:
    statuses = []
    for name, tank in plant.tanks.items():
        volume = seen.volumes_m3.get(name) if seen else None
        gauges = seen.gauges[name] if seen else ()
        on_backup = len(gauges) > 1 and gauges[0].fault and not gauges[1].fault
        signal = "backup_volume" if on_backup else "volume"
        reading = seen.snapshot.readings.get(f"{name}.{signal}") if seen else None
        quality = reading.quality if reading and volume is not None else Quality.BAD
        time = reading.time if reading else None
        if estimated := seen is not None and name in seen.estimated:
            quality = Quality.UNCERTAIN
        limits = tank.limits_at(seen.time, plant.timezone) if seen else (tank.min_m3, tank.max_m3)
        statuses.append(TankStatus(name, volume, *limits, quality, time, estimated, gauges))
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
