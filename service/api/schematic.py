"""Routes for a plant's live schematic, and for the zones and stations that it is grouped into."""

from collections import defaultdict
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, Field

from service.api.advice import advice
from service.api.equipment import device_views, tank_views
from service.api.parameters import Name, ThePlant
from service.control.status import Status
from service.plant.plant import Plant
from service.schematic.drawing import Schematic
from service.schematic.state import DeviceState, State, TankState

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["plants"])


class Groups(BaseModel):
    zones: list[tuple[str, list[str]]] = Field(
        description="Each tank, with the devices that fill it or empty it out of the plant."
    )
    stations: list[tuple[str, list[str]]] = Field(
        description="The devices of each table of modes, shared meter, or pair of ends."
    )
    large: bool = Field(description="Whether the schematic opens on an overview.")


class Svg(Response):
    media_type = "image/svg+xml"


async def _schematic(request: Request, running: ThePlant) -> Schematic:
    kept: dict[str, Schematic] = request.app.state.schematics
    return kept.setdefault(running.plant.name, Schematic(running.plant))


TheSchematic = Annotated[Schematic, Depends(_schematic)]


@router.get("/groups")
def groups(schematic: TheSchematic) -> Groups:
    network, stations = schematic.network, defaultdict(list)
    for device, station in network.houses.items():
        stations[station].append(device)
    return Groups(
        zones=[(tank, list(devices)) for tank, devices in network.zones.items()],
        stations=list(stations.items()),
        large=network.is_large,
    )


@router.get("/schematic", response_class=Svg)
def live_schematic(
    running: ThePlant,
    schematic: TheSchematic,
    zone: Annotated[Name | None, Query(description="A tank, to draw its zone alone.")] = None,
    detail: Annotated[bool, Query(description="Every device, even of a large plant.")] = False,
) -> Svg:
    state = live_state(running.plant, running.status())
    return Svg(schematic.svg(state, zone, overview=schematic.network.is_large and not detail))


def live_state(plant: Plant, status: Status) -> State:
    """Once polling has stopped, the last readings are no longer drawn as the plant's state."""
    age_s = (status.time - status.polled_at).total_seconds() if status.polled_at else 0.0
    is_fresh = age_s <= plant.settings.stale_s
    changes = {
        each.device: f"would {each.change}" for each in advice(plant, status) if each.differs
    }
    tanks = tank_views(plant, status)
    return State(
        {
            tank.name: TankState(
                tank.volume_m3 if is_fresh else None,
                tank.low_limit.volume_m3,
                tank.high_limit.volume_m3,
                tank.flag,
                tank.estimated,
            )
            for tank in tanks
        },
        {
            each.name: DeviceState(
                each.on if is_fresh else None,
                each.speed_percent,
                each.flag,
                changes.get(each.name, ""),
            )
            for each in device_views(plant, status, (*status.pumps, *status.valves))
        },
        {inflow.name: inflow.flow_m3h for inflow in status.inflows if is_fresh},
        {t.name: t.outflow_m3h for t in tanks if is_fresh and t.outflow_m3h is not None},
    )
