"""Turns records into rows, and back. Each write is an upsert, so a retry does no harm."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, TypeVar

import sqlalchemy as sa
from pydantic import TypeAdapter

from service.control import records
from service.planning.building.overrides import Change
from service.planning.plans.plan import Plan
from service.store import tables
from service.store.engine import upsert
from service.store.prices import audit_of, delete_prices

Row = dict[str, Any]
R = TypeVar("R", bound=records.Record)
PLAN = TypeAdapter(Plan)
CHANGE = TypeAdapter(Change)
TABLES: dict[type, sa.Table] = {
    records.Measurement: tables.measurements,
    records.Command: tables.commands,
    records.Switch: tables.switches,
    records.Audit: tables.audit,
    records.Usage: tables.usage,
    records.ModeChange: tables.modes,
    records.Peak: tables.peaks,
    records.Budget: tables.budgets,
    records.Booking: tables.bookings,
    records.GaugeState: tables.gauges,
    records.DayTotal: tables.day_totals,
    records.Alarm: tables.alarms,
    records.Override: tables.overrides,
}
"""The kinds of record that are stored as one row each."""
_ONLY_IF = {tables.peaks: sa.literal_column("excluded.power_kw") >= tables.peaks.c.power_kw}
"""A lower peak may come late, from the spool of a leader that has since been replaced."""
_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def write_records(connection: sa.Connection, batch: Iterable[records.Record]) -> None:
    by_table: dict[sa.Table, dict[tuple[object, ...], Row]] = defaultdict(dict)
    deletions = []
    for record in batch:
        if isinstance(record, records.PriceDeletion):
            deletions.append(record)
        for table, row in _rows(record):
            # PostgreSQL refuses to update one row twice in a statement. The later version wins.
            by_table[table][tuple(row[key] for key in tables.key_names(table))] = row
    for table, rows in by_table.items():
        connection.execute(_upsert(connection.engine, table), list(rows.values()))
    for deletion in deletions:
        delete_prices(connection, deletion)


@lru_cache(maxsize=64)
def _upsert(engine: sa.Engine, table: sa.Table) -> sa.Insert:
    """Building the statement takes longer than running it."""
    return upsert(engine, table, _ONLY_IF.get(table))


def record_of(kind: type[R], row: Row) -> R:
    """Pydantic restores the enumerations, and passes over columns that are not fields."""
    if kind is records.Alarm:
        row = row | {"raised_at": row["time"]}
    elif kind is records.Override:
        row = row | {"change": CHANGE.validate_json(row["change"])}
    elif kind is records.Booking:
        row = json.loads(row["booking"])
    record: R = _adapter(kind).validate_python(row)
    return record


def _rows(record: records.Record) -> Iterator[tuple[sa.Table, Row]]:
    # PostgreSQL cannot hold a NUL, and one bad string would block every record behind it.
    row: Row = {k: v.replace("\0", "") if type(v) is str else v for k, v in vars(record).items()}
    match record:
        case records.Prices():
            keys = {"plant": record.plant, "tariff": record.tariff, "received_at": record.time}
            for each in record.intervals:
                span = {"time": each.start, "end": each.end}
                yield tables.prices, keys | span | {"price_per_kwh": each.price_per_kwh}
        case records.PriceDeletion():
            yield from _rows(audit_of(record))
        case records.Override():
            change = CHANGE.dump_json(record.change).decode()
            yield tables.overrides, row | {"change": change, "end": record.change.end}
        case records.Booking():
            whole = _adapter(records.Booking).dump_json(record, exclude_defaults=True).decode()
            keys = {name: row[name] for name in ("id", "plant", "time")}
            yield tables.bookings, keys | {"booking": whole}
        case records.Alarm():
            row["time"] = row.pop("raised_at")
            yield tables.alarms, row
        case records.Cycle():
            source, inputs, plan = row.pop("plant_source"), row.pop("inputs"), row.pop("plan")
            digest = hashlib.sha256(source.encode()).hexdigest()
            yield tables.plant_files, {"digest": digest, "source": source}
            yield tables.cycles, row | {"plant_digest": digest, "cost": plan and plan.cost}
            inputs = inputs and zlib.compress(json.dumps(inputs).encode())
            plan = plan and zlib.compress(PLAN.dump_json(plan))
            yield tables.plans, {"cycle_id": record.id, "inputs": inputs, "plan": plan}
        case _:
            yield TABLES[type(record)], row
