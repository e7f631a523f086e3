"""Routes for the bill: market prices in, and this billing period's peaks out."""

import asyncio
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import BaseModel, Field

from service.api.caller import Operator
from service.api.limits import accepts_body
from service.api.parameters import ThePlant
from service.control.billing.prices import is_kept
from service.errors import InputError
from service.plant.file.values import zone_named
from service.plant.price_reading import read_tariff_prices
from service.readers.hints import Hints
from service.tariffs.calendar import billing_spans

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["bill"])
MAX_FILE_BYTES = 5_000_000
Flag = Annotated[str | None, Query(max_length=200)]
FILE_BODY = {
    "required": True,
    "content": {"text/csv": {"schema": {"type": "string", "format": "binary"}}},
}


class Upload(BaseModel):
    intervals: int
    start: datetime
    end: datetime
    changed: bool = Field(description="Whether any price was new, which triggers a new plan.")
    notes: list[str]


@dataclass(frozen=True)
class PeakView:
    meter: str
    charge: str
    billed_from: datetime
    power_kw: float
    amount: float


class Peaks(BaseModel):
    items: list[PeakView]
    next: None = None


@router.post("/prices/{tariff:path}", openapi_extra={"requestBody": FILE_BODY})
@accepts_body(MAX_FILE_BYTES)
async def upload_prices(
    request: Request,
    caller: Operator,
    running: ThePlant,
    tariff: str,
    timezone: Flag = None,
    column: Flag = None,
    unit: Flag = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    hour_ending: bool | None = None,
    sheet: Flag = None,
    encoding: Flag = None,
) -> Upload:
    """The body is any file that `pumpwise prices` reads. The parameters are its flags."""
    loop, plant = running.leader(), running.plant
    if tariff not in plant.tariffs:
        raise HTTPException(404, f"{plant.name} has no tariff {tariff!r}")
    try:
        zone = zone_named(timezone) if timezone else None
    except ValueError as error:
        raise InputError(f"timezone: {timezone!r} {error}") from None
    body = await request.body()
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding)
    file = await asyncio.to_thread(read_tariff_prices, plant, tariff, body, hints, column, zone)
    start, end, now = file.intervals[0].start, file.intervals[-1].end, caller.clock.now()
    if end <= now and not plant.tariffs[tariff].market:
        raise InputError(
            f"these prices are all in the past, and would turn {tariff}'s own into estimates."
            " Give it `market` in the plant file if that is meant"
        )
    changed = await asyncio.to_thread(loop.add_prices, tariff, file.intervals)
    caller.audit(plant.name, "prices.upload", f"{tariff}, {start:%FT%H:%MZ} to {end:%FT%H:%MZ}")
    notes = list(file.notes)
    if end <= now:
        notes.append("All of these prices are in the past.")
    if dropped := sum(not is_kept(each, now) for each in file.intervals):
        notes.append(f"{dropped} were left out, being over 30 days old or over a year ahead.")
    return Upload(intervals=len(file.intervals), start=start, end=end, changed=changed, notes=notes)


@router.get("/peaks")
def peaks(running: ThePlant) -> Peaks:
    """What each demand charge has come to in this billing period."""
    plant, now = running.plant, running.status().time
    paid_kw = running.leader().ledger.peaks.paid_kw
    views = []
    for meter in plant.meters.values():
        tariff = plant.tariffs[meter.tariff]
        for charge in tariff.demand_charges:
            opened = billing_spans(tariff, plant.timezone, now, now + now.resolution)[0][0]
            kw = paid_kw.get((meter.name, charge.name, opened), 0.0)
            amount = kw * charge.price_per_kw
            views.append(PeakView(meter.name, charge.name, opened, kw, amount))
    return Peaks(items=views)
