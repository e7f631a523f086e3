"""Turns records into rows. Each write is an upsert, so a retry does no harm."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter
from sqlalchemy.dialects import postgresql, sqlite

from service.control.records import (
    Alarm,
    Audit,
    Command,
    Cycle,
    GaugeState,
    Measurement,
    ModeChange,
    Override,
    Peak,
    Prices,
    Record,
    Switch,
    Usage,
)
from service.planning.building.overrides import Change
from service.planning.plans.plan import Plan
from service.store import tables

Row = dict[str, Any]
PLAN = TypeAdapter(Plan)
CHANGE = TypeAdapter(Change)
PLAIN = {
    Measurement: tables.measurements,
    Command: tables.commands,
    Switch: tables.switches,
    Audit: tables.audit,
    Usage: tables.usage,
    ModeChange: tables.modes,
    Peak: tables.peaks,
    GaugeState: tables.gauges,
}
"""Records whose fields are their table's columns."""


def write_records(connection: sa.Connection, records: Iterable[Record]) -> None:
    batches: dict[sa.Table, dict[tuple[object, ...], Row]] = defaultdict(dict)
    for record in records:
        for table, row in _rows(record):
            # PostgreSQL refuses to update one row twice in a statement. The later version wins.
            batches[table][tuple(row[key] for key in _keys(table))] = row
    for table, rows in batches.items():
        upsert(connection, table, list(rows.values()))


def upsert(connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    dialect = postgresql if connection.dialect.name == "postgresql" else sqlite
    insert, keys = dialect.insert(table), _keys(table)
    changes = {name: insert.excluded[name] for name in rows[0] if name not in keys}
    connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)


def _keys(table: sa.Table) -> list[str]:
    return ["id"] if "id" in table.c else [column.name for column in table.primary_key]


def _rows(record: Record) -> Iterator[tuple[sa.Table, Row]]:
    # PostgreSQL cannot hold a NUL, and one bad string would block every record behind it.
    row: Row = {k: v.replace("\0", "") if type(v) is str else v for k, v in vars(record).items()}
    if type(record) in PLAIN:
        yield PLAIN[type(record)], row
    match record:
        case Prices():
            keys = {"plant": record.plant, "tariff": record.tariff, "received_at": record.time}
            for each in record.intervals:
                span = {"time": each.start, "end": each.end}
                yield tables.prices, keys | span | {"price_per_kwh": each.price_per_kwh}
        case Override():
            change = CHANGE.dump_json(record.change).decode()
            yield tables.overrides, row | {"change": change, "end": record.change.end}
        case Alarm():
            row["time"] = row.pop("raised_at")
            yield tables.alarms, row
        case Cycle():
            source, inputs, plan = row.pop("plant_source"), row.pop("inputs"), row.pop("plan")
            digest = hashlib.sha256(source.encode()).hexdigest()
            yield tables.plant_files, {"digest": digest, "source": source}
            yield tables.cycles, row | {"plant_digest": digest, "cost": plan and plan.cost}
            yield (
                tables.plans,
                {
                    "cycle_id": record.id,
                    "inputs": inputs and zlib.compress(json.dumps(inputs).encode()),
                    "plan": plan and zlib.compress(PLAN.dump_json(plan)),
                },
            )
