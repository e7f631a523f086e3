"""What a plant's loop needs to know of the time before it started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from service.control.records import Alarm, ControlMode, Override, Peak, Switch
from service.tariffs.feed import Interval


@dataclass(frozen=True)
class Memory:
    mode: ControlMode = ControlMode.ADVISORY
    alarms: Sequence[Alarm] = ()
    """The active ones."""
    demand_m3h: Mapping[str, Sequence[tuple[datetime, float]]] = field(default_factory=dict)
    switches: Sequence[Switch] = ()
    """The recent ones, oldest first."""
    overrides: Sequence[Override] = ()
    prices: Mapping[str, Sequence[Interval]] = field(default_factory=dict)
    prices_received: Mapping[str, datetime] = field(default_factory=dict)
    """When each tariff's last prices came."""
    peaks: Sequence[Peak] = ()
