"""What a plant's loop restores from the records after a restart or a takeover."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from service.control.records import (
    Alarm,
    ControlMode,
    GaugeState,
    ModeChange,
    Override,
    Peak,
    Prices,
    Record,
    Switch,
)
from service.tariffs.feed import Interval, PriceFeed

REMEMBERED_KINDS = (ModeChange, Alarm, Switch, Override, Peak, Prices, GaugeState)


@dataclass(frozen=True)
class Memory:
    mode: ControlMode = ControlMode.ADVISORY
    alarms: Sequence[Alarm] = ()
    """The active alarms."""
    demand_m3h: Mapping[str, Sequence[tuple[datetime, float]]] = field(default_factory=dict)
    switches: Sequence[Switch] = ()
    """The recent switches, oldest first."""
    overrides: Sequence[Override] = ()
    prices: Mapping[str, Sequence[Interval]] = field(default_factory=dict)
    prices_received: Mapping[str, datetime] = field(default_factory=dict)
    """When each tariff's last prices came."""
    peaks: Sequence[Peak] = ()
    gauges: Sequence[GaugeState] = ()
    mode_was_set: bool = False
    """False if `mode` is only the default."""


def remember(records: Iterable[Record]) -> Memory:
    """From one plant's records, oldest first. A later version of a record replaces the earlier."""
    mode: ModeChange | None = None
    alarms: dict[str, Alarm] = {}
    switches: dict[str, Switch] = {}
    overrides: dict[str, Override] = {}
    gauges: dict[str, GaugeState] = {}
    feeds: dict[str, PriceFeed] = {}
    received: dict[str, datetime] = {}
    peaks = []
    for record in records:
        match record:
            case ModeChange():
                mode = record
            case Alarm():
                alarms[record.id] = record
            case Switch():
                switches[record.id] = record
            case Override():
                overrides[record.id] = record
            case GaugeState():
                gauges[record.signal] = record
            case Peak():
                peaks.append(record)
            case Prices(tariff=tariff):
                feeds[tariff] = feeds.get(tariff, PriceFeed()).with_intervals(record.intervals)
                received[tariff] = record.time
    return Memory(
        mode=mode.mode if mode else ControlMode.ADVISORY,
        mode_was_set=mode is not None,
        alarms=[alarm for alarm in alarms.values() if alarm.cleared_at is None],
        switches=list(switches.values()),
        overrides=[each for each in overrides.values() if each.cancelled_at is None],
        prices={tariff: feed.intervals() for tariff, feed in feeds.items()},
        prices_received=received,
        peaks=peaks,
        gauges=list(gauges.values()),
    )
