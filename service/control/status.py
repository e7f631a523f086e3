"""A running plant as an operator sees it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from service.control.field import Link, Quality
from service.control.records import Alarm, ControlMode, Cycle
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
