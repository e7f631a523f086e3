"""Restores a control loop's memory at start-up, from the store and from the spool."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from service.control.billing.prices import kept_for
from service.control.memory import REMEMBERED_KINDS, Memory, remember
from service.control.records import (
    Alarm,
    Booking,
    Budget,
    DayTotal,
    GaugeState,
    ModeChange,
    Override,
    Peak,
    Record,
    Switch,
)
from service.control.sensing.timers import REMEMBERED
from service.forecast.history import KEPT
from service.plant.plant import Plant
from service.store import tables
from service.store.database import Store
from service.store.prices import read_deletions, read_prices

PEAKS_KEPT = timedelta(days=32)  # The longest billing period is a month.
METERING_KEPT = timedelta(hours=2)  # The longest meter interval is an hour.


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
        *store.records(Budget, plant.name, tables.budgets.c.billed_from > now - PEAKS_KEPT),
        *store.records(Booking, plant.name, tables.bookings.c.time > now - METERING_KEPT),
        *_totals(store, plant, now),
    ]
    with store.transaction() as connection:
        for name, tariff in plant.tariffs.items():
            kept = (tables.prices.c.tariff == name) & (tables.prices.c.end > now - kept_for(tariff))
            stored += read_prices(connection, plant.name, kept)
        stored += read_deletions(connection, plant.name)
    signals = plant.profile_signals
    history = store.hourly_means(plant.name, list(signals), now - KEPT, now)
    demand_m3h = {signals[signal]: hours for signal, hours in history.items()}
    return replace(remember([*stored, *waiting]), demand_m3h=demand_m3h)


def _totals(store: Store, plant: Plant, now: datetime) -> list[DayTotal]:
    c = tables.day_totals.c
    licensed = sorted(plant.licensed_pumps)
    this_year = sa.and_(c.time > now - timedelta(days=368), c.subject.in_(licensed))
    return store.records(DayTotal, plant.name, sa.or_(c.time > now - timedelta(days=3), this_year))
