"""A running plant as an operator sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import inf
from typing import Protocol

from service.control.alarms.alarm_list import Consequence
from service.control.field import Link, Quality
from service.control.records import Alarm, ControlMode, Cycle, Override
from service.control.sensing.availability import Outage
from service.control.sensing.observer import GaugeStatus, Observation
from service.control.sensing.totals import DayTotals, rule_totals_m3h
from service.planning.building.allowances import with_stated
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Plan
from service.planning.problem.problem import Drawn, Throughput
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
    turnover_percent: float | None = None
    """The water that left it yesterday, as a percentage of its mean volume."""
    turnover_today_percent: float | None = None
    """The same for a whole day at today's rate so far."""
    min_turnover_percent: float | None = None
    outflow_m3h: float | None = None
    """What its consumers take, if that has a meter."""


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
    speed_percent: float | None = None
    planned_percent: float | None = None
    """These two are for a drive, while it runs or is planned to."""


@dataclass(frozen=True)
class InflowStatus:
    name: str
    tank: str
    flow_m3h: float | None
    """By its meter. With none, its mean of late, as inferred from the level."""
    forecast_m3h: float | None


@dataclass(frozen=True)
class FlowStatus:
    """The pumps of a flow rule together. A limit that the rule does not set is None."""

    name: str
    flow_m3h: float | None
    planned_m3h: float | None
    min_m3h: float | None
    max_m3h: float | None
    today_m3: float | None
    max_m3_per_day: float | None
    year_m3: float | None
    max_m3_per_year: float | None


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
    inflows: tuple[InflowStatus, ...] = ()
    flows: tuple[FlowStatus, ...] = ()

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


def tank_statuses(
    plant: Plant, seen: Observation | None, totals: DayTotals | None = None
) -> tuple[TankStatus, ...]:
    statuses, days = [], [totals.throughput(ago) if totals else {} for ago in (1, 0)]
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
        yesterday, today = (day.get(name, Throughput()).turnover_percent for day in days)
        turnovers = (yesterday, today, tank.min_turnover_percent or None)
        outflow = seen.values.get(f"{name}.outflow") if seen else None
        statuses.append(
            TankStatus(name, volume, *limits, quality, time, estimated, gauges, *turnovers, outflow)
        )
    return tuple(statuses)


def inflow_statuses(
    plant: Plant,
    seen: Observation | None,
    recent_m3h: Mapping[str, float],
    plan: Plan | None,
    now: datetime,
) -> tuple[InflowStatus, ...]:
    values = seen.values if seen else {}
    return tuple(
        InflowStatus(
            name,
            inflow.tank,
            values.get(f"{name}.inflow", recent_m3h.get(name)),
            _planned(plan, "inflow_m3h", name, now),
        )
        for name, inflow in plant.inflows.items()
    )


def flow_statuses(
    plant: Plant,
    seen: Observation | None,
    drawn: Mapping[str, Drawn],
    plan: Plan | None,
    now: datetime,
) -> tuple[FlowStatus, ...]:
    statuses, totals_m3h = [], rule_totals_m3h(plant, seen) if seen else {}
    for name, rule in plant.flows.items():
        own = drawn.get(name) and with_stated(
            rule, drawn[name], now.astimezone(plant.timezone).date()
        )
        statuses.append(
            FlowStatus(
                name,
                flow_m3h=totals_m3h.get(name),
                planned_m3h=_planned(plan, "totals_m3h", name, now),
                min_m3h=rule.min_m3h or None,
                max_m3h=_if_set(rule.max_m3h),
                today_m3=own.today_m3 if own else None,
                max_m3_per_day=_if_set(rule.max_m3_per_day),
                year_m3=own.today_m3 + own.earlier_m3 if own else None,
                max_m3_per_year=_if_set(rule.max_m3_per_year),
            )
        )
    return tuple(statuses)


def _if_set(limit: float) -> float | None:
    return limit if limit < inf else None


def _planned(plan: Plan | None, field: str, name: str, now: datetime) -> float | None:
    period = plan.period_at(now) if plan else None
    series = getattr(plan, field, {}).get(name)
    return series[period] if series and period is not None else None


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
                speed_percent=seen.speeds_percent.get(name) if seen and known else None,
                planned_percent=_planned(plan, "speeds_percent", name, now) or None,
            )
        )
    return tuple(statuses)
