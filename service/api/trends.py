"""Routes shaped for charts and reports: the plant's outline, series, prices and costs."""

from datetime import date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.api.parameters import Name, ThePlant, TheStore
from service.planning.problem.grid import next_mark
from service.plant.drives import speed_range
from service.plant.plant import Plant, Tank, Target
from service.store.aggregates import read_series, read_usage, tanks_outside_limits
from service.tariffs.calendar import local_instant, window_spans
from service.tariffs.prices import Interval, price_intervals

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])
Hours = Annotated[int, Query(ge=1, le=168, description="How far back.")]


class LimitSpan(BaseModel):
    start: datetime
    end: datetime
    min_m3: float
    max_m3: float


class TankOutline(BaseModel):
    name: str
    min_m3: float
    max_m3: float
    capacity_m3: float
    targets: list[Target]
    limits: list[LimitSpan] = Field(description="Narrower limits, within two days of now.")


class Outline(BaseModel):
    name: str
    timezone: str
    currency: str
    cycle_min: int
    stale_s: float
    tanks: list[TankOutline]
    pumps: dict[str, str] = Field(description="Each pump's tariff.")
    valves: list[str]
    demands: list[str]
    meters: list[str]
    draws: dict[str, list[str]] = Field(description="By tank: the demands that it serves.")
    feeds: dict[str, list[str]] = Field(description="By tank: the devices that fill or drain it.")
    inflows: dict[str, str] = Field(description="The tank that each inflow runs into.")
    flows: dict[str, list[str]] = Field(description="By flow rule: its pumps.")
    drives: dict[str, tuple[float, float]] = Field(description="Each one's range of speeds, in %.")
    wet_wells: list[str] = Field(description="The tanks that take an inflow and serve no demand.")


class SeriesView(BaseModel):
    start: datetime
    step_min: int
    values: dict[str, list[float | None]] = Field(description="By signal: each step's mean.")


class PricesView(BaseModel):
    tariffs: dict[str, list[Interval]]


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


@router.get("")
def outline(running: ThePlant) -> Outline:
    plant = running.plant
    now = running.status().time
    feeds: dict[str, list[str]] = {tank: [] for tank in plant.tanks}
    for station in plant.stations.values():
        for tank in station.tanks:
            feeds[tank] += station.devices
    return Outline(
        name=plant.name,
        timezone=plant.timezone.key,
        currency=plant.currency,
        cycle_min=plant.settings.cycle_min,
        stale_s=plant.settings.stale_s,
        tanks=[_tank_outline(plant, tank, now) for tank in plant.tanks.values()],
        pumps={name: pump.tariff for name, pump in plant.pumps.items()},
        valves=list(plant.valves),
        demands=list(plant.demands),
        meters=list(plant.meters),
        draws={t: [n for n, d in plant.demands.items() if t in d.tanks] for t in plant.tanks},
        feeds=feeds,
        inflows={name: inflow.tank for name, inflow in plant.inflows.items()},
        flows={name: list(rule.pumps) for name, rule in plant.flows.items()},
        drives={pump: speed_range(plant.station_of(pump)) for pump in plant.drives},
        wet_wells=[tank for tank in plant.tanks if tank in plant.wet_wells],
    )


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


def _tank_outline(plant: Plant, tank: Tank, now: datetime) -> TankOutline:
    around = (now - timedelta(days=2), now + timedelta(days=2))
    spans = [
        LimitSpan(start=start, end=end, min_m3=limit.min_m3, max_m3=limit.max_m3)
        for limit in tank.limits
        for start, end in window_spans(limit.window, plant.timezone, *around)
    ]
    return TankOutline.model_validate(vars(tank) | {"limits": spans})
