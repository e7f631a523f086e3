"""The route for a plant's outline: its tanks, devices and how they connect."""

from datetime import datetime, timedelta

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service.api.parameters import ThePlant
from service.plant.drives import speed_range
from service.plant.plant import Plant, Tank, Target
from service.tariffs.calendar import window_spans

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["trends"])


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
    level_table: list[tuple[float, float]] = Field(
        description="Rising [level in m, volume in m³] points, with straight lines between them. "
        "It is empty if the plant file gives the tank no shape."
    )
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


def _tank_outline(plant: Plant, tank: Tank, now: datetime) -> TankOutline:
    around = (now - timedelta(days=2), now + timedelta(days=2))
    spans = [
        LimitSpan(start=start, end=end, min_m3=limit.min_m3, max_m3=limit.max_m3)
        for limit in tank.limits
        for start, end in window_spans(limit.window, plant.timezone, *around)
    ]
    return TankOutline.model_validate(vars(tank) | {"limits": spans})
