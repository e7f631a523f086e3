"""Turns records into rows. Each write is an upsert, so a retry does no harm."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from service.control import records
from service.planning.building.overrides import Change
from service.planning.plans.plan import Plan
from service.store import tables
from service.store.engine import insert_into

Row = dict[str, Any]
PLAN = TypeAdapter(Plan)
CHANGE = TypeAdapter(Change)
PLAIN = {
    records.Measurement: tables.measurements,
    records.Command: tables.commands,
    records.Switch: tables.switches,
    records.Audit: tables.audit,
    records.Usage: tables.usage,
    records.ModeChange: tables.modes,
    records.Peak: tables.peaks,
    records.GaugeState: tables.gauges,
}
"""Records whose fields are their table's columns."""


def write_records(connection: sa.Connection, batch: Iterable[records.Record]) -> None:
    by_table: dict[sa.Table, dict[tuple[object, ...], Row]] = defaultdict(dict)
    for record in batch:
        for table, row in _rows(record):
            # PostgreSQL refuses to update one row twice in a statement. The later version wins.
            by_table[table][tuple(row[key] for key in _keys(table))] = row
    for table, rows in by_table.items():
        _upsert(connection, table, list(rows.values()))


def _upsert(connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    insert, keys = insert_into(connection.engine, table), _keys(table)
    changes = {name: insert.excluded[name] for name in rows[0] if name not in keys}
    connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)


def _keys(table: sa.Table) -> list[str]:
    return ["id"] if "id" in table.c else [column.name for column in table.primary_key]


def _rows(record: records.Record) -> Iterator[tuple[sa.Table, Row]]:
    # PostgreSQL cannot hold a NUL, and one bad string would block every record behind it.
    row: Row = {k: v.replace("\0", "") if type(v) is str else v for k, v in vars(record).items()}
    if type(record) in PLAIN:
        yield PLAIN[type(record)], row
    match record:
        case records.Prices():
            keys = {"plant": record.plant, "tariff": record.tariff, "received_at": record.time}
            for each in record.intervals:
                span = {"time": each.start, "end": each.end}
                yield tables.prices, keys | span | {"price_per_kwh": each.price_per_kwh}
        case records.Override():
            change = CHANGE.dump_json(record.change).decode()
            yield tables.overrides, row | {"change": change, "end": record.change.end}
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
