"""Routes for live state: the plants, their status and their plans. None needs the database."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request

from service.api.parameters import MAX_ITEMS, Plants, ThePlant, next_url
from service.api.plan_view import PlanView, plan_view
from service.api.views import Page, PlantSummary, StatusView, status_view, summary_view

router = APIRouter(prefix="/api/v1/plants", tags=["plants"])


@router.get("")
def list_plants(
    request: Request,
    plants: Plants,
    limit: Annotated[int, Query(ge=1, le=MAX_ITEMS)] = 100,
    cursor: str = "",
) -> Page[PlantSummary]:
    names = sorted(name for name in plants if name > cursor)
    return Page[PlantSummary](
        items=[summary_view(plants[name]) for name in names[:limit]],
        next=next_url(request, names[limit - 1] if len(names) > limit else None),
    )


@router.get("/{name}/status")
def status(running: ThePlant) -> StatusView:
    return status_view(running)


@router.get("/{name}/plan")
def current_plan(running: ThePlant) -> PlanView:
    cycle = running.status().last_cycle
    if cycle is None or cycle.plan is None:
        raise HTTPException(404, f"there is no plan. {cycle.reason if cycle else ''}".strip())
    return plan_view(running.plant, cycle.formulation, cycle.reason, cycle.plan)
