"""Routes for the past: paged lists from the store."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Request
from pydantic import BaseModel, Field, StringConstraints

from service.api.parameters import NAME, ThePlant, TheSelection, TheStore, next_url
from service.api.plan_view import plan_view
from service.api.views import CommandView, CycleDetail, CycleView, MeasurementView, Page
from service.control.records import Alarm, Audit
from service.store import tables
from service.store.database import alarm_of

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["history"])
Name = Annotated[str, StringConstraints(pattern=NAME)]
Signals = Annotated[
    list[Name] | None, Query(max_length=100, description="Such as T1.volume. May repeat.")
]


class HourView(BaseModel):
    time: datetime = Field(description="The start of the hour.")
    signal: str
    mean: float | None
    lowest: float | None
    highest: float | None
    minutes: int = Field(description="How many had a value.")


@router.get("/measurements")
def measurements(
    request: Request,
    running: ThePlant,
    store: TheStore,
    selection: TheSelection,
    signal: Signals = None,
) -> Page[MeasurementView]:
    where = [tables.measurements.c.signal.in_(signal)] if signal else []
    rows = store.page(tables.measurements, running.plant.name, selection, *where)
    return Page[MeasurementView](items=rows.items, next=next_url(request, rows.cursor))


@router.get("/hourly")
def hourly(
    request: Request,
    running: ThePlant,
    store: TheStore,
    selection: TheSelection,
    signal: Signals = None,
) -> Page[HourView]:
    where = [tables.hourly.c.signal.in_(signal)] if signal else []
    rows = store.page(tables.hourly, running.plant.name, selection, *where)
    return Page[HourView](items=rows.items, next=next_url(request, rows.cursor))


@router.get("/audit")
def audit(
    request: Request, running: ThePlant, store: TheStore, selection: TheSelection
) -> Page[Audit]:
    rows = store.page(tables.audit, running.plant.name, selection)
    return Page[Audit](items=map(dict, rows.items), next=next_url(request, rows.cursor))


@router.get("/cycles")
def cycles(
    request: Request, running: ThePlant, store: TheStore, selection: TheSelection
) -> Page[CycleView]:
    rows = store.page(tables.cycles, running.plant.name, selection)
    return Page[CycleView](items=rows.items, next=next_url(request, rows.cursor))


@router.get("/cycles/{cycle_id}")
def cycle(
    running: ThePlant, store: TheStore, cycle_id: Annotated[str, Path(pattern=NAME)]
) -> CycleDetail:
    found = store.cycle(running.plant.name, cycle_id)
    if found is None:
        raise HTTPException(404, f"{running.plant.name} has no cycle {cycle_id!r}")
    plan = found.plan and plan_view(running.plant, found.formulation, found.reason, found.plan)
    return CycleDetail.model_validate(vars(found) | {"plan": plan, "cost": plan and plan.cost})


@router.get("/commands")
def commands(
    request: Request, running: ThePlant, store: TheStore, selection: TheSelection
) -> Page[CommandView]:
    rows = store.page(tables.commands, running.plant.name, selection)
    return Page[CommandView](items=rows.items, next=next_url(request, rows.cursor))


@router.get("/alarms")
def alarms(
    request: Request,
    running: ThePlant,
    store: TheStore,
    selection: TheSelection,
    active: bool | None = None,
) -> Page[Alarm]:
    is_active = tables.alarms.c.cleared_at.is_(None)
    where = [] if active is None else [is_active if active else ~is_active]
    rows = store.page(tables.alarms, running.plant.name, selection, *where)
    return Page[Alarm](items=map(alarm_of, rows.items), next=next_url(request, rows.cursor))
