"""Routes for stored history, as paged lists or as CSV that is safe to open in a spreadsheet."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from service.api.csv_file import CSV_ROUTE, csv_file
from service.api.parameters import Id, Name, ThePager, ThePlant, TheSelection, TheStore
from service.api.plan_view import plan_view
from service.api.views import CommandView, CycleDetail, CycleView, MeasurementView, Page
from service.control.records import Alarm, Audit
from service.errors import InputError
from service.store import tables
from service.store.bills import repriced_usage
from service.store.paging import read_page
from service.store.rows import record_of

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["history"])
MAX_CSV_ROWS = 100_000
INTERNAL_COLUMNS = ("serial", "plant", "plant_digest", "booking")  # Left out of the CSV.
Signals = Annotated[
    list[Name] | None, Query(max_length=100, description="Such as T1.volume. May repeat.")
]


class HourView(BaseModel):
    time: datetime = Field(description="The start of the hour.")
    signal: str
    mean: float | None
    lowest: float | None
    highest: float | None
    minutes: int = Field(description="How many minutes had a value.")


@router.get("/measurements")
def measurements(pager: ThePager, signal: Signals = None) -> Page[MeasurementView]:
    where = [tables.measurements.c.signal.in_(signal)] if signal else []
    return Page[MeasurementView](**pager.read(tables.measurements, *where))


@router.get("/hourly")
def hourly(pager: ThePager, signal: Signals = None) -> Page[HourView]:
    where = [tables.hourly.c.signal.in_(signal)] if signal else []
    return Page[HourView](**pager.read(tables.hourly, *where))


@router.get("/audit")
def audit(pager: ThePager) -> Page[Audit]:
    return Page[Audit](**pager.read(tables.audit))


@router.get("/cycles")
def cycles(pager: ThePager) -> Page[CycleView]:
    return Page[CycleView](**pager.read(tables.cycles))


@router.get("/cycles/{cycle_id}")
def cycle(running: ThePlant, store: TheStore, cycle_id: Id) -> CycleDetail:
    found = store.cycle(running.plant.name, cycle_id)
    if found is None:
        raise HTTPException(404, f"{running.plant.name} has no cycle {cycle_id!r}")
    plan = found.plan and plan_view(running.plant, found.formulation, found.reason, found.plan)
    return CycleDetail.model_validate(vars(found) | {"plan": plan, "cost": plan and plan.cost})


@router.get("/commands")
def commands(pager: ThePager) -> Page[CommandView]:
    return Page[CommandView](**pager.read(tables.commands))


@router.get("/alarms")
def alarms(pager: ThePager, active: bool | None = None) -> Page[Alarm]:
    is_active = tables.alarms.c.cleared_at.is_(None)
    where = [] if active is None else [is_active if active else ~is_active]
    return Page[Alarm](**pager.read(tables.alarms, *where, item=lambda row: record_of(Alarm, row)))


@router.get("/{table}.csv", **CSV_ROUTE)
def export(
    running: ThePlant,
    store: TheStore,
    selection: TheSelection,
    table: Literal["alarms", "commands", "audit", "cycles", "measurements", "hourly", "usage"],
) -> Response:
    """Every row from `from` to `to`, up to 100,000, in the plant's local time."""
    plant, source = running.plant, tables.metadata.tables[table]
    rows = read_page(store, source, plant.name, replace(selection, limit=MAX_CSV_ROWS))
    if rows.cursor:
        raise InputError(f"there are more than {MAX_CSV_ROWS:,} rows: narrow `from` and `to`")
    names = [column.name for column in source.c if column.name not in INTERNAL_COLUMNS]
    if table == "usage":
        return csv_file(
            plant, table, [*names, "estimated"], repriced_usage(store, plant, rows.items)
        )
    return csv_file(plant, table, names, rows.items)
