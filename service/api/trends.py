"""Routes shaped for charts, over any range of time: series, prices and limits."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.chart_limits import TankLimits, tank_limits
from service.api.chart_prices import known_prices, step_means
from service.api.chart_range import CHOSEN_STEPS, TheRange, chosen_steps, given_steps
from service.api.parameters import Name, ThePlant, TheStore
from service.control.records import Override
from service.planning.problem.grid import MINUTE, next_mark
from service.store import tables
from service.store.series import Figures, Steps, first_stored, read_series
from service.tariffs.prices import Interval

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])
USUAL_STEP_MIN = 5
MAX_INTERVALS = 2 * CHOSEN_STEPS  # A fortnight of quarter hours is within this.
Values = dict[str, list[float | None]]


class SeriesView(BaseModel):
    start: datetime
    step_min: int
    values: Values = Field(description="By signal: each step's mean, or null in a gap.")
    lowest: Values
    highest: Values
    whole_hours: dict[str, list[datetime]] = Field(
        description="By signal: the hours that have no minutes. Shorter steps repeat the hour."
    )
    first_stored: datetime | None = Field(description="When the plant's history begins.")


class PricesView(BaseModel):
    tariffs: dict[str, list[Interval]]
    step_min: dict[str, int] = Field(
        description="By tariff that had too many intervals: the step over which it gives means."
    )


class LimitsView(BaseModel):
    tanks: dict[str, TankLimits]


@router.get("/series")
def series(
    running: ThePlant,
    store: TheStore,
    asked: TheRange,
    signal: Annotated[list[Name], Query(min_length=1, max_length=100)],
    step_min: Annotated[
        int | None, Query(ge=1, le=366 * 1440, description="Chosen to suit `from` and `to`, or 5.")
    ] = None,
) -> SeriesView:
    """Measured and imported values alike."""
    now = running.status().time
    start, end = asked.span(now, now)
    if asked.is_given:
        steps = given_steps(start, end, step_min) if step_min else chosen_steps(start, end)
    else:
        step = given_steps(start, end, step_min or USUAL_STEP_MIN).length
        count = max(asked.back // step, 1)
        steps = Steps(next_mark(now, step) - count * step, step, count)
    found = read_series(store, running.plant.name, signal, steps)

    def column(figure: Callable[[Figures], float]) -> Values:
        return {
            name: [
                round(figure(each.figures[n]), 3) if n in each.figures else None
                for n in range(steps.count)
            ]
            for name, each in found.items()
        }

    return SeriesView(
        start=steps.start,
        step_min=steps.length // MINUTE,
        values=column(lambda figures: figures.mean),
        lowest=column(lambda figures: figures.lowest),
        highest=column(lambda figures: figures.highest),
        whole_hours={name: each.whole_hours for name, each in found.items()},
        first_stored=first_stored(store, running.plant.name),
    )


@router.get("/prices")
def prices(
    running: ThePlant,
    store: TheStore,
    asked: TheRange,
    ahead_hours: Annotated[int, Query(ge=0, le=168, description="With no `to`.")] = 48,
) -> PricesView:
    """The price of a kWh, with its extras."""
    plant = loop.ledger.prices.plant if (loop := running.loop) else running.plant
    now = running.status().time.replace(minute=0, second=0, microsecond=0)
    span = asked.span(now, now + timedelta(hours=ahead_hours + 1))
    tariffs, steps = known_prices(store, plant, now, *span), chosen_steps(*span)
    long = {n: step_means(each, steps) for n, each in tariffs.items() if len(each) > MAX_INTERVALS}
    return PricesView(tariffs=tariffs | long, step_min=dict.fromkeys(long, steps.length // MINUTE))


@router.get("/limits")
def limits(running: ThePlant, store: TheStore, asked: TheRange) -> LimitsView:
    """Each tank's limits and targets, by today's plant file and the overrides of the time."""
    plant, status = running.plant, running.status()
    start, end = asked.span(status.time, status.time + asked.back)
    stored = store.records(Override, plant.name, tables.overrides.c.end >= start)
    # The status comes last, as it knows of an override that is still on its way to the database.
    overrides = {each.id: each for each in (*stored, *status.overrides)}
    return LimitsView(tanks=tank_limits(plant, list(overrides.values()), start, end))
