"""The water of each day: what the pumps moved, what the licences counted, and the turnover."""

from datetime import date, timedelta
from itertools import groupby
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.parameters import ThePlant, TheStore
from service.api.views import Page
from service.control.records import DayTotal
from service.planning.problem.problem import Throughput
from service.plant.plant import Plant
from service.store import tables
from service.tariffs.calendar import local_instant

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["history"])


class WaterDay(BaseModel):
    date: date
    hours: float = Field(description="How much of the day is on record.")
    pumped_m3: dict[str, float] = Field(description="By pump.")
    drawn_m3: dict[str, float] = Field(description="By flow rule.")
    turnover_percent: dict[str, float | None] = Field(
        description="By tank: the water that left it, at a whole day's rate, over its mean volume."
    )


@router.get("/water")
def water(
    running: ThePlant, store: TheStore, days: Annotated[int, Query(ge=1, le=366)] = 7
) -> Page[WaterDay]:
    """Local days, newest first. Today's figures are brought up to date each quarter of an hour."""
    plant = running.plant
    today = running.status().time.astimezone(plant.timezone).date()
    first = local_instant(today - timedelta(days=days - 1), 0, plant.timezone)
    totals = store.records(DayTotal, plant.name, tables.day_totals.c.time >= first)
    by_day = groupby(sorted(totals, key=lambda t: t.time, reverse=True), lambda t: t.time)
    return Page[WaterDay](items=[_day(plant, list(each)) for _, each in by_day], next=None)


def _day(plant: Plant, totals: list[DayTotal]) -> WaterDay:
    pumped_m3 = {each.subject: each.volume_m3 for each in totals if each.kind == "pump"}
    return WaterDay(
        date=totals[0].time.astimezone(plant.timezone).date(),
        hours=max(each.hours for each in totals),
        pumped_m3=pumped_m3,
        drawn_m3={
            name: sum(pumped_m3.get(pump, 0.0) for pump in rule.pumps)
            for name, rule in plant.flows.items()
        },
        turnover_percent={
            each.subject: Throughput(max(each.volume_m3, 0), each.stored_m3h).turnover_percent
            for each in totals
            if each.kind == "tank"
        },
    )
