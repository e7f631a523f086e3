"""Routes shaped for charts: series and prices."""

from datetime import datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.parameters import Name, ThePlant, TheStore
from service.planning.problem.grid import next_mark
from service.store.aggregates import read_series
from service.tariffs.prices import Interval, price_intervals

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])
Hours = Annotated[int, Query(ge=1, le=168, description="How far back.")]


class SeriesView(BaseModel):
    start: datetime
    step_min: int
    values: dict[str, list[float | None]] = Field(description="By signal: each step's mean.")


class PricesView(BaseModel):
    tariffs: dict[str, list[Interval]]


@router.get("/series")
def series(
    running: ThePlant,
    store: TheStore,
    signal: Annotated[list[Name], Query(min_length=1, max_length=100)],
    hours: Hours = 24,
    step_min: Annotated[int, Query(ge=1, le=60)] = 5,
) -> SeriesView:
    step = timedelta(minutes=step_min)
    end = next_mark(running.status().time, step)
    count = hours * 60 // step_min
    values = read_series(store, running.plant.name, signal, end - count * step, step, count)
    return SeriesView(start=end - count * step, step_min=step_min, values=values)


@router.get("/prices")
def prices(
    running: ThePlant, hours: Hours = 24, ahead_hours: Annotated[int, Query(ge=0, le=168)] = 48
) -> PricesView:
    """The price of a kWh, with its extras."""
    plant = loop.ledger.prices.plant if (loop := running.loop) else running.plant
    now = running.status().time.replace(minute=0, second=0, microsecond=0)
    span = (now - timedelta(hours=hours), now + timedelta(hours=ahead_hours + 1))
    tariffs = {n: price_intervals(t, plant.timezone, *span) for n, t in plant.tariffs.items()}
    return PricesView(tariffs=tariffs)
