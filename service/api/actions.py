"""Routes for operator actions: mode, re-plan, alarms, overrides and what-ifs. Each is audited."""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field

from service.api.caller import Operator
from service.api.parameters import Id, ServedPlant, ThePager, ThePlant, Time
from service.api.plan_view import PlanView, plan_view
from service.api.views import (
    OverrideView,
    Page,
    StatusView,
    change_summary,
    override_view,
    status_view,
)
from service.control.cycle.controller import Situation
from service.control.cycle.override_checks import check_changes, left_open
from service.control.cycle.runner import actions_of
from service.control.cycle.whatif import Comparison, Outcome, compare
from service.control.records import Alarm, ControlMode, Override
from service.planning.building.overrides import Change, Kind
from service.planning.explaining.actions import Action
from service.planning.plans.wording import cubic_metres
from service.store import tables
from service.store.rows import record_of

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["actions"])
Amount = Annotated[float | None, Field(ge=0, le=1e9)]
WHAT_IF_WAIT_S = 30  # How long a what-if waits for the one before it.


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ModeRequest(Body):
    mode: ControlMode


class GaugeRequest(Body):
    gauge: Literal["main", "backup"] = "main"
    volume_m3: float | None = Field(
        None, description="The reading that was checked. Refused if the gauge has moved since."
    )


class ChangeRequest(Body):
    kind: Kind
    subject: str = Field("", max_length=200, description="A device, tank, demand, inflow or meter.")
    start: Time | None = Field(None, description="By default, now.")
    end: Time
    on: bool | None = Field(None, description="For `force`: running or open.")
    min_m3: Amount = Field(None, description="For `limit`.")
    max_m3: Amount = Field(None, description="For `limit`.")
    volume_m3: Amount = Field(None, description="For `target`. A wet well is drawn down to it.")
    flow_m3h: Amount = Field(None, description="For `demand`: on top of the forecast.")
    power_kw: Amount = Field(None, description="For `power_cap`.")
    note: str = Field("", max_length=500, pattern=r"^[^\x00]*$")

    def change(self, now: datetime) -> Change:
        """The start is rounded down and the end up, since plans work in whole minutes."""
        start, end = (
            time.astimezone(UTC).replace(second=0, microsecond=0)
            for time in (max(self.start or now, now), self.end + timedelta(microseconds=59_999_999))
        )
        return Change(**self.model_dump(exclude={"start", "end", "note"}), start=start, end=end)


class WhatIfRequest(Body):
    changes: list[ChangeRequest] = Field(min_length=1, max_length=20)


class Accepted(OverrideView):
    warnings: list[str] = Field(description="The limits and targets that the override endangers.")


class OutcomeView(BaseModel):
    plan: PlanView | None
    actions: list[Action]
    risks: list[str]


class WhatIfView(BaseModel):
    summary: str
    current: OutcomeView
    changed: OutcomeView
    extra_cost: float | None
    warnings: list[str] = Field(description="The risks that the change brings or makes worse.")
    note: str


class Push(Body):
    time: Time | None = Field(None, description="When the values were read. By default, now.")
    values: dict[str, Annotated[float, Field(ge=-1e12, le=1e12)] | None] = Field(
        min_length=1,
        description='As in {"T1.volume": 312, "P1.running": 1}. Null is a bad reading.',
    )


@router.put("/mode")
def set_mode(caller: Operator, running: ThePlant, body: ModeRequest) -> StatusView:
    before = running.status().mode
    running.leader().set_mode(body.mode)
    caller.audit(running.plant.name, "mode.set", f"{before} to {body.mode}")
    return status_view(running)


@router.post("/replan", status_code=202)
def replan(caller: Operator, running: ThePlant) -> StatusView:
    running.leader().replan("operator")
    caller.audit(running.plant.name, "replan")
    return status_view(running)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(caller: Operator, running: ThePlant, alarm_id: Id) -> Alarm:
    alarm = running.leader().alarms.acknowledge(alarm_id, caller.name)
    if alarm is None:
        raise HTTPException(404, f"{running.plant.name} has no active alarm {alarm_id!r}")
    caller.audit(running.plant.name, "alarm.acknowledge", alarm.message)
    return alarm


@router.post("/tanks/{tank:path}/accept-gauge")
def accept_gauge(
    caller: Operator, running: ThePlant, tank: Id, body: GaugeRequest | None = None
) -> StatusView:
    """Declare a gauge's reading valid again. Control returns from the next poll."""
    if tank not in running.plant.tanks:
        raise HTTPException(404, f"{running.plant.name} has no tank {tank!r}")
    body = body or GaugeRequest()
    reading_m3 = running.leader().accept_gauge(tank, body.gauge, body.volume_m3)
    detail = f"{tank}: the {body.gauge} gauge at {cubic_metres(reading_m3)}"
    caller.audit(running.plant.name, "gauge.accept", detail)
    return status_view(running)


@router.get("/overrides")
def overrides(pager: ThePager, running: ThePlant) -> Page[OverrideView]:
    """Includes past overrides. `status` lists only those in force or still to come."""
    plant = running.plant
    page = pager.read(tables.overrides, item=lambda r: override_view(plant, record_of(Override, r)))
    return Page[OverrideView](**page)


@router.post("/overrides", status_code=201)
async def add_override(
    request: Request, caller: Operator, running: ThePlant, body: ChangeRequest
) -> Accepted:
    """The override takes effect once stored. The reply then waits for a what-if, for warnings."""
    loop, plant, now = running.leader(), running.plant, caller.clock.now()
    override = Override(plant.name, now, body.change(now), caller.name, body.note)
    before = loop.situation()
    await asyncio.to_thread(loop.add_override, override)
    view = override_view(plant, override)
    caller.audit(plant.name, "override.add", view.summary + (body.note and f" ({body.note})"))
    try:
        warnings = list((await _compare(request, running, before, [override.change])).warnings)
    except HTTPException as error:
        warnings = [f"Its risks are not known: {error.detail}."]
    return Accepted(
        **vars(view), warnings=[*left_open(plant, override.change, loop.seen), *warnings]
    )


@router.delete("/overrides/{override_id}")
def cancel_override(caller: Operator, running: ThePlant, override_id: Id) -> OverrideView:
    override = running.leader().cancel_override(override_id)
    if override is None:
        raise HTTPException(404, f"{running.plant.name} has no open override {override_id!r}")
    view = override_view(running.plant, override)
    caller.audit(running.plant.name, "override.cancel", view.summary)
    return view


@router.post("/what-if")
async def what_if(
    request: Request, caller: Operator, running: ThePlant, body: WhatIfRequest
) -> WhatIfView:
    """The plan with some changes, beside the plan without. Nothing happens to the plant."""
    loop, plant, now = running.leader(), running.plant, caller.clock.now()
    changes = [each.change(now) for each in body.changes]
    check_changes(plant, changes, [each.change for each in loop.status().overrides], now)
    summary = "; ".join(change_summary(plant, change) for change in changes)
    caller.audit(plant.name, "what-if", summary)
    result = await _compare(request, running, loop.situation(), changes)
    before, after = result.current.decision.plan, result.changed.decision.plan
    return WhatIfView(
        summary=summary,
        current=_outcome_view(result.current),
        changed=_outcome_view(result.changed),
        extra_cost=after.cost - before.cost if before and after else None,
        warnings=list(result.warnings),
        note=result.note,
    )


@router.post("/measurements", status_code=204)
def push(_: Operator, running: ThePlant, body: Push) -> None:
    """For a plant with no PLC link. The readings are their own record, and are not audited."""
    running.leader().push(body.values, body.time)


async def _compare(
    request: Request, running: ServedPlant, situation: Situation | None, changes: list[Change]
) -> Comparison:
    """What-ifs run one at a time, with their own solver, outside the API's few threads."""
    if situation is None:
        raise HTTPException(503, "the plant's state is unknown, so there is nothing to plan from")
    state = request.app.state
    try:
        await asyncio.wait_for(state.what_if_lock.acquire(), WHAT_IF_WAIT_S)
    except TimeoutError:
        raise HTTPException(429, "other what-ifs are running", {"Retry-After": "10"}) from None
    try:
        plant = running.leader().plant
        return await asyncio.to_thread(compare, plant, situation, changes, state.what_if_solver)
    finally:
        state.what_if_lock.release()


def _outcome_view(outcome: Outcome) -> OutcomeView:
    problem, decision, plan = outcome.problem, outcome.decision, outcome.decision.plan
    return OutcomeView(
        plan=plan_view(problem.plant, decision.rung, decision.reason, plan) if plan else None,
        actions=actions_of(decision),
        risks=list(outcome.risks),
    )
