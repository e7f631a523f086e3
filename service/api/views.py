"""The JSON bodies that the API returns, and how a plant's status fills them."""

from datetime import datetime
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, Field

from service.api.advice import Advice, advice
from service.api.equipment import DeviceView, TankView, device_views, tank_views
from service.api.plan_view import PlanView
from service.control.alarms.alarm_list import Consequence
from service.control.field import Link, Outcome, Quality
from service.control.records import Alarm, ControlMode, Override
from service.control.status import FlowStatus, InflowStatus, RunningPlant, Status
from service.planning.building.overrides import Change
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Rung
from service.plant.plant import Plant

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The URL of the next page, or null.")


class Refusal(BaseModel):
    detail: str


class Health(BaseModel):
    status: str


class PlantSummary(BaseModel):
    name: str
    timezone: str
    currency: str
    time: datetime = Field(description="The service's clock.")
    mode: ControlMode
    in_control: bool = Field(description="Whether the heartbeat is going out.")
    standby: bool = Field(description="Whether another process leads this plant.")
    ready: bool = Field(description="Whether the last plan is recent.")
    formulation: Rung | None = Field(description="The rung of the last cycle.")
    reason: str | None
    alarms: list[Alarm] = Field(description="The active alarms.")


class OverrideView(BaseModel):
    id: str
    time: datetime = Field(description="When it was made.")
    change: Change
    summary: str
    actor: str
    note: str
    cancelled_at: datetime | None


class StatusView(PlantSummary):
    actions: list[Action] = Field(description="What the plan does next, and why.")
    advice: list[Advice] = Field(
        description="In advisory mode: each device beside the plan for it, differences first."
    )
    overrides: list[OverrideView] = Field(description="Overrides in force or still to come.")
    consequences: list[Consequence] = Field(description="What the active alarms have led to.")
    links: list[Link]
    tanks: list[TankView]
    pumps: list[DeviceView]
    valves: list[DeviceView]
    inflows: list[InflowStatus]
    flows: list[FlowStatus] = Field(description="The total flow and the water drawn, by rule.")
    last_cycle_at: datetime | None
    next_cycle_at: datetime | None
    polled_at: datetime | None


class MeasurementView(BaseModel):
    time: datetime = Field(description="The start of the minute.")
    signal: str
    value: float | None = Field(description="In m³, m³/h or kW, or the fraction of the minute on.")
    quality: Quality


class CycleView(BaseModel):
    id: str
    time: datetime
    trigger: str
    mode: ControlMode
    formulation: Rung
    reason: str
    solve_s: float = Field(description="From freezing the inputs to a verified plan.")
    cost: float | None


class CycleDetail(CycleView):
    inputs: dict[str, Any] | None = Field(description="The frozen problem.")
    plan: PlanView | None


class CommandView(BaseModel):
    id: str
    time: datetime
    device: str
    on: bool = Field(description="True to start or open.")
    value: float | None = Field(description="The value, if the command is a set-point.")
    reason: str
    cycle_id: str | None
    outcome: Outcome | None = Field(description="Null until the command has been read back.")
    detail: str


def change_summary(plant: Plant, change: Change) -> str:
    start, end = (
        f"{t.astimezone(plant.timezone):%a %d %b %H:%M}" for t in (change.start, change.end)
    )
    return f"{change.describe(plant)} from {start} to {end}"


def override_view(plant: Plant, override: Override) -> OverrideView:
    return OverrideView(**vars(override), summary=change_summary(plant, override.change))


def summary_view(running: RunningPlant) -> PlantSummary:
    return PlantSummary(**_summary_fields(running.plant, running.status()))


def status_view(running: RunningPlant) -> StatusView:
    plant, status = running.plant, running.status()
    views = {
        "overrides": [override_view(plant, each) for each in status.overrides],
        "tanks": tank_views(plant, status),
        "pumps": device_views(plant, status, status.pumps),
        "valves": device_views(plant, status, status.valves),
        "advice": advice(plant, status),
    }
    return StatusView(**_summary_fields(plant, status) | views)


def _summary_fields(plant: Plant, status: Status) -> dict[str, Any]:
    cycle = status.last_cycle
    return vars(status) | {
        "name": plant.name,
        "timezone": plant.timezone.key,
        "currency": plant.currency,
        "formulation": cycle.formulation if cycle else None,
        "reason": cycle.reason if cycle else None,
        "last_cycle_at": cycle.time if cycle else None,
    }
