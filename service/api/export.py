"""The history as CSV, safe to open in a spreadsheet."""

import csv
import io
from dataclasses import replace
from datetime import datetime
from typing import Literal

from fastapi import APIRouter, Response

from service.api.parameters import ThePlant, TheSelection, TheStore
from service.errors import InputError
from service.planning.plans.table import as_text
from service.store import tables
from service.store.paging import read_page

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["history"])
MAX_ROWS = 100_000
INTERNAL_COLUMNS = ("serial", "plant", "plant_digest")


@router.get("/{table}.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(
    running: ThePlant,
    store: TheStore,
    selection: TheSelection,
    table: Literal["alarms", "commands", "audit", "cycles", "measurements", "hourly", "usage"],
) -> Response:
    """Every row from `from` to `to`, up to 100,000, in the plant's local time."""
    plant, source = running.plant, tables.metadata.tables[table]
    rows = read_page(store, source, plant.name, replace(selection, limit=MAX_ROWS))
    if rows.cursor:
        raise InputError(f"there are more than {MAX_ROWS:,} rows: narrow `from` and `to`")

    def cell(value: object) -> object:
        if isinstance(value, datetime):
            return value.astimezone(plant.timezone).isoformat(timespec="seconds")
        return as_text(value) if isinstance(value, str) else value

    names = [column.name for column in source.c if column.name not in INTERNAL_COLUMNS]
    text = io.StringIO()
    csv.writer(text).writerows(
        [names, *([cell(row[name]) for name in names] for row in rows.items)]
    )
    disposition = f'attachment; filename="{plant.name}-{table}.csv"'
    # Without the byte-order mark, Excel reads "m³" as two letters.
    body = text.getvalue().encode("utf-8-sig")
    return Response(body, media_type="text/csv", headers={"Content-Disposition": disposition})
