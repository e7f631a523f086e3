"""Restores a control loop's memory at start-up, from the store and from the spool."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import sqlalchemy as sa

from service.control.billing.prices import KEPT as PRICES_KEPT
from service.control.memory import REMEMBERED_KINDS, Memory, remember
from service.control.records import (
    Alarm,
    DayTotal,
    GaugeState,
    ModeChange,
    Override,
    Peak,
    Prices,
    Record,
    Switch,
)
from service.control.sensing.timers import REMEMBERED
from service.forecast.history import KEPT
from service.plant.plant import Plant
from service.store import tables
from service.store.database import Store
from service.tariffs.feed import Interval

PEAKS_KEPT = timedelta(days=32)  # The longest billing period is a month.


def recall(store: Store, plant: Plant, now: datetime, pending: Iterable[Record]) -> Memory:
    # Read the spool first: a record that leaves it meanwhile is then found in the store.
    waiting = [r for r in pending if r.plant == plant.name and isinstance(r, REMEMBERED_KINDS)]
    stored: list[Record] = [
        *store.records(ModeChange, plant.name),
        *store.records(GaugeState, plant.name),
        *store.records(Alarm, plant.name, tables.alarms.c.cleared_at.is_(None)),
        *store.records(Switch, plant.name, tables.switches.c.time >= now - REMEMBERED),
        *store.records(Override, plant.name, tables.overrides.c.end > now),
        *store.records(Peak, plant.name, tables.peaks.c.billed_from > now - PEAKS_KEPT),
        *_prices(store, plant.name, now),
        *_totals(store, plant, now),
    ]
    signals = plant.profile_signals
    history = store.hourly_means(plant.name, list(signals), now - KEPT, now)
    demand_m3h = {signals[signal]: hours for signal, hours in history.items()}
    return replace(remember([*stored, *waiting]), demand_m3h=demand_m3h)


def _totals(store: Store, plant: Plant, now: datetime) -> list[DayTotal]:
    c = tables.day_totals.c
    licensed = sorted(plant.licensed_pumps)
    this_year = sa.and_(c.time > now - timedelta(days=368), c.subject.in_(licensed))
    return store.records(DayTotal, plant.name, sa.or_(c.time > now - timedelta(days=3), this_year))


def _prices(store: Store, plant: str, now: datetime) -> list[Prices]:
    """One record for each upload, oldest first, so that a correction replaces the old price."""
    c = tables.prices.c
    query = sa.select(c.received_at, c.tariff, c.time, c.end, c.price_per_kwh)
    query = query.where(c.plant == plant, c.end > now - PRICES_KEPT)
    rows = store.read(query.order_by(c.received_at, c.tariff))
    return [
        Prices(plant, received_at, tariff, tuple(Interval(*row[2:]) for row in batch))
        for (received_at, tariff), batch in groupby(rows, lambda row: row[:2])
    ]
