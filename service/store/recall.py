"""Gathers what a plant's loop must remember, from the store and from records still in the spool."""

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
    with store.transaction() as connection:
        modes, gauges = (
            connection.execute(sa.select(table).where(table.c.plant == plant)).mappings().all()
            for table in (tables.modes, tables.gauges)
        )
    return [
        *(ModeChange(plant, row["time"], ControlMode(row["mode"])) for row in modes),
        *(GaugeState(**row) for row in gauges),
    ]


def _switches(store: Store, plant: str, since: datetime) -> list[Switch]:
    """In the order that they happened, which their times do not give if the clock has stepped."""
    c = tables.switches.c
    query = sa.select(c.plant, c.time, c.device, c.on, c.id).where(
        c.plant == plant, c.time >= since
    )
    with store.transaction() as connection:
        return [Switch(*row) for row in connection.execute(query.order_by(c.serial))]


def _overrides(store: Store, plant: str, now: datetime) -> list[Override]:
    c = tables.overrides.c
    query = sa.select(tables.overrides).where(c.plant == plant, c.end > now).order_by(c.serial)
    with store.transaction() as connection:
        return [override_of(row) for row in connection.execute(query).mappings()]


def override_of(row: Mapping[Any, Any]) -> Override:
    fields = {name: value for name, value in row.items() if name not in ("serial", "end", "change")}
    return Override(**fields, change=CHANGE.validate_json(row["change"]))


def _peaks(store: Store, plant: str, now: datetime) -> list[Peak]:
    c = tables.peaks.c
    query = sa.select(tables.peaks).where(
        c.plant == plant, c.billed_from > now - timedelta(days=32)
    )
    with store.transaction() as connection:
        return [Peak(**row) for row in connection.execute(query).mappings()]


def _prices(store: Store, plant: str, now: datetime) -> list[Prices]:
    """In the batches in which they came, so that a correction still overrides."""
    c = tables.prices.c
    query = sa.select(c.received_at, c.tariff, c.time, c.end, c.price_per_kwh)
    query = query.where(c.plant == plant, c.end > now - PRICES_KEPT).order_by(
        c.received_at, c.tariff
    )
    with store.transaction() as connection:
        return [
            Prices(plant, key[0], key[1], tuple(Interval(*row[2:]) for row in rows))
            for key, rows in groupby(connection.execute(query), lambda row: row[:2])
        ]
