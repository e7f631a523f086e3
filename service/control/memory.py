"""What a plant's loop restores from the records after a restart or a takeover."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from service.control.records import (
    Alarm,
    Booking,
    Budget,
    ControlMode,
    DayTotal,
    GaugeState,
    Metering,
    ModeChange,
    Override,
    Peak,
    PriceDeletion,
    Prices,
    Record,
    Switch,
)
from service.tariffs.feed import Interval, PriceFeed

REMEMBERED_KINDS = (
    ModeChange,
    Alarm,
    Switch,
    Override,
    Peak,
    Budget,
    Booking,
    Prices,
    PriceDeletion,
    GaugeState,
    DayTotal,
)


@dataclass(frozen=True)
class Memory:
    mode: ControlMode | None = None
    """None if no mode has ever been set."""
    alarms: Sequence[Alarm] = ()
    """The active alarms."""
    demand_m3h: Mapping[str, Sequence[tuple[datetime, float]]] = field(default_factory=dict)
    """By demand and inflow: its past hours."""
    switches: Sequence[Switch] = ()
    """The recent switches, oldest first."""
    overrides: Sequence[Override] = ()
    prices: Mapping[str, Sequence[Interval]] = field(default_factory=dict)
    prices_received: Mapping[str, datetime] = field(default_factory=dict)
    """When each tariff's last prices came."""
    peaks: Sequence[Peak] = ()
    gauges: Sequence[GaugeState] = ()
    totals: Sequence[DayTotal] = ()
    """Those of the last two days, and all of this year's for the pumps under a licence."""
    price_deletions: Sequence[PriceDeletion] = ()
    budgets: Sequence[Budget] = ()
    metering: Mapping[str, Metering] = field(default_factory=dict)
    """By tariff: the meter interval that was under way at the last booking."""


def remember(records: Sequence[Record]) -> Memory:
    """From one plant's records, oldest first. A later version of a record replaces the earlier."""
    modes = [r.mode for r in records if isinstance(r, ModeChange)]
    alarms = {r.id: r for r in records if isinstance(r, Alarm)}
    switches = {r.id: r for r in records if isinstance(r, Switch)}
    overrides = {r.id: r for r in records if isinstance(r, Override)}
    gauges = {r.signal: r for r in records if isinstance(r, GaugeState)}
    totals = {(r.time, r.kind, r.subject): r for r in records if isinstance(r, DayTotal)}
    news = sorted(
        (r for r in records if isinstance(r, Prices | PriceDeletion)), key=lambda r: r.time
    )
    bookings = [r for r in records if isinstance(r, Booking)]
    return Memory(
        mode=modes[-1] if modes else None,
        alarms=[alarm for alarm in alarms.values() if alarm.cleared_at is None],
        switches=list(switches.values()),
        overrides=[each for each in overrides.values() if each.cancelled_at is None],
        prices={tariff: feed.intervals() for tariff, feed in price_feeds(news).items()},
        prices_received={each.tariff: each.time for each in news if isinstance(each, Prices)},
        price_deletions=[each for each in news if isinstance(each, PriceDeletion)],
        peaks=sorted((r for r in records if isinstance(r, Peak)), key=lambda r: r.power_kw),
        budgets=[r for r in records if isinstance(r, Budget)],
        metering=bookings[-1].metering if bookings else {},
        gauges=list(gauges.values()),
        totals=list(totals.values()),
    )


def price_feeds(news: Iterable[Prices | PriceDeletion]) -> dict[str, PriceFeed]:
    """By tariff: the prices that stand after all of these, taken in the order of their times."""
    feeds: dict[str, PriceFeed] = {}
    for each in sorted(news, key=lambda each: each.time):
        feed = feeds.get(each.tariff, PriceFeed())
        feeds[each.tariff] = (
            feed.with_intervals(each.intervals)
            if isinstance(each, Prices)
            else feed.without(*each.span)
        )
    return feeds
