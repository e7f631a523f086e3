"""Restores a control loop's memory at start-up, from the store and from the spool."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from service.control.billing.prices import KEPT as PRICES_KEPT
from service.control.memory import REMEMBERED_KINDS, Memory, remember
from service.control.records import (
    ControlMode,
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
from service.store.writing import CHANGE
from service.tariffs.feed import Interval


def recall(store: Store, plant: Plant, now: datetime, pending: Iterable[Record]) -> Memory:
    # Read the spool first: a record that leaves it meanwhile is then found in the store.
    waiting = [r for r in pending if r.plant == plant.name and isinstance(r, REMEMBERED_KINDS)]
    stored: list[Record] = [
        *_latest_states(store, plant.name),
        *store.active_alarms(plant.name),
        *_switches(store, plant.name, now - REMEMBERED),
        *_overrides(store, plant.name, now),
        *_peaks(store, plant.name, now),
        *_prices(store, plant.name, now),
    ]
    signals = {f"{name}.demand": name for name in plant.demands}
    history = store.hourly_means(plant.name, list(signals), now - KEPT, now)
    demand_m3h = {signals[signal]: hours for signal, hours in history.items()}
    return replace(remember([*stored, *waiting]), demand_m3h=demand_m3h)


def _latest_states(store: Store, plant: str) -> list[Record]:
    modes = store.read(sa.select(tables.modes).filter_by(plant=plant))
    gauges = store.read(sa.select(tables.gauges).filter_by(plant=plant))
    return [
        *(ModeChange(plant, row.time, ControlMode(row.mode)) for row in modes),
        *(GaugeState(**row._asdict()) for row in gauges),
    ]


def _switches(store: Store, plant: str, since: datetime) -> list[Switch]:
    """Ordered by serial number, since a step of the clock can put their times out of order."""
    c = tables.switches.c
    query = sa.select(c.plant, c.time, c.device, c.on, c.id).order_by(c.serial)
    return [Switch(*row) for row in store.read(query.where(c.plant == plant, c.time >= since))]


def _overrides(store: Store, plant: str, now: datetime) -> list[Override]:
    c = tables.overrides.c
    query = sa.select(tables.overrides).where(c.plant == plant, c.end > now).order_by(c.serial)
    return [override_of(row._asdict()) for row in store.read(query)]


def override_of(row: Mapping[Any, Any]) -> Override:
    fields = {name: value for name, value in row.items() if name not in ("serial", "end", "change")}
    return Override(**fields, change=CHANGE.validate_json(row["change"]))


def _peaks(store: Store, plant: str, now: datetime) -> list[Peak]:
    c, since = tables.peaks.c, now - timedelta(days=32)  # The longest billing period is a month.
    query = sa.select(tables.peaks).where(c.plant == plant, c.billed_from > since)
    return [Peak(**row._asdict()) for row in store.read(query)]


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
