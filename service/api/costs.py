"""The route for what each day and each pump has cost."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.parameters import ThePlant, TheStore
from service.store.aggregates import read_usage, tanks_outside_limits
from service.tariffs.calendar import local_instant

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])


class Use(BaseModel):
    energy_kwh: float = 0.0
    cost: float = 0.0


class DayView(Use):
    date: date
    pumps: dict[str, Use] = Field(default_factory=dict)
    estimated_saving: float | None = Field(None, description="Against a simulated level control.")
    outside_limits: list[str] = Field(
        default_factory=list, description="Tanks that broke a limit, which inflates the saving."
    )


class CostsView(BaseModel):
    currency: str
    days: list[DayView] = Field(description="Local days, newest first.")


@router.get("/costs")
def costs(
    running: ThePlant, store: TheStore, days: Annotated[int, Query(ge=1, le=366)] = 7
) -> CostsView:
    """Energy and production costs, booked each quarter of an hour."""
    plant = running.plant
    today = running.status().time.astimezone(plant.timezone).date()
    views = []
    for day in (today - timedelta(days=back) for back in range(days)):
        start, end = (local_instant(day, minute, plant.timezone) for minute in (0, 1440))
        if not (rows := read_usage(store, plant.name, start, end)):
            continue
        view = DayView(date=day, outside_limits=tanks_outside_limits(store, plant.name, start, end))
        for pump, kwh, cost, saving in rows:
            if pump:
                view.pumps[pump] = Use(energy_kwh=kwh, cost=cost)
                view.energy_kwh, view.cost = view.energy_kwh + kwh, view.cost + cost
            else:
                view.estimated_saving = saving
        views.append(view)
    return CostsView(currency=plant.currency, days=views)
