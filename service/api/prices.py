"""Routes that put a tariff's market prices in, and take them out again."""

import asyncio
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import BaseModel, Field

from service.api.caller import Operator
from service.api.limits import accepts_file
from service.api.parameters import ThePlant, Time
from service.control.billing.price_alarms import Inlet, Refused
from service.control.billing.prices import is_kept, kept_for
from service.control.loop import ControlLoop
from service.errors import InputError
from service.plant.file.values import zone_named
from service.plant.price_doubts import find_doubt
from service.plant.price_reading import read_tariff_prices
from service.readers.hints import Hints
from service.wording import REST

router = APIRouter(prefix="/api/v1/plants/{name}", tags=["bill"])
MAX_FILE_BYTES = 5_000_000
Flag = Annotated[str | None, Query(max_length=200)]
FILE_TYPES = (
    *("text/csv", "application/json", "application/xml", "text/xml"),
    *("application/zip", "application/gzip", "application/octet-stream"),
)
FILE_BODY = {
    "required": True,
    "content": {kind: {"schema": {"type": "string", "format": "binary"}} for kind in FILE_TYPES},
}


class Upload(BaseModel):
    intervals: int
    start: datetime
    end: datetime
    changed: bool = Field(description="Whether any price was new, which triggers a new plan.")
    notes: list[str]


class Deletion(BaseModel):
    intervals: int = Field(description="How many were deleted, or cut short.")
    notes: list[str]


@router.post("/prices/{tariff:path}", openapi_extra={"requestBody": FILE_BODY})
@accepts_file(MAX_FILE_BYTES)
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
    good_quality: Flag = None,
    force: Annotated[bool, Query(description="Take prices that Pumpwise doubts.")] = False,
) -> Upload:
    """The body is any file that `pumpwise prices` reads, whatever its content type."""
    loop, plant = _leader_of(running, tariff), running.plant
    try:
        zone = zone_named(timezone) if timezone else None
    except ValueError as error:
        raise InputError(f"timezone: {timezone!r} {error}") from None
    body = await request.body()
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding, good_quality)
    try:
        file = await asyncio.to_thread(read_tariff_prices, plant, tariff, body, hints, column, zone)
    except InputError as error:
        raise InputError(REST.of(str(error))) from None
    start, end, now = file.intervals[0].start, file.intervals[-1].end, caller.clock.now()
    detail = f"{tariff}, {start:%FT%H:%MZ} to {end:%FT%H:%MZ}"
    notes = [REST.of(note) for note in file.notes]
    if doubt := await asyncio.to_thread(find_doubt, plant, tariff, file):
        if not force:
            refusal = f"{REST.of(str(doubt))}. To take them as they are, give `force=true`"
            fault = Refused(f"in an upload by {caller.name}, {refusal}", doubt.doubted)
            await asyncio.to_thread(loop.price_alarms.note, tariff, Inlet.UPLOAD, [fault])
            raise InputError(refusal)
        detail += ", forced"
        notes.append(f"They were taken by force, although {doubt.reason}.")
    if end <= now and not plant.tariffs[tariff].market:
        raise InputError(
            f"these prices are all in the past, and would turn {tariff}'s own into estimates."
            " Give it `market` in the plant file if that is meant"
        )
    changed = await asyncio.to_thread(loop.add_prices, tariff, file.intervals)
    await asyncio.to_thread(loop.price_alarms.note, tariff, Inlet.UPLOAD, ())
    caller.audit(plant.name, "prices.upload", detail)
    if end <= now:
        notes.append("All of these prices are in the past.")
    if dropped := sum(not is_kept(plant.tariffs[tariff], each, now) for each in file.intervals):
        age = f"over {kept_for(plant.tariffs[tariff]).days} days old or over a year ahead"
        notes.append(f"{dropped} were left out, being {age}.")
    return Upload(intervals=len(file.intervals), start=start, end=end, changed=changed, notes=notes)


@router.delete("/prices/{tariff:path}")
async def delete_prices(
    request: Request,
    caller: Operator,
    running: ThePlant,
    tariff: str,
    start: Annotated[Time | None, Query(alias="from", description="With an offset.")] = None,
    end: Annotated[Time | None, Query(alias="to", description="Not included.")] = None,
) -> Deletion:
    """Forget a tariff's market prices: those from `from` to `to`, or else all of them."""
    loop = _leader_of(running, tariff)
    # A misspelt limit would otherwise delete everything.
    if unknown := request.query_params.keys() - {"from", "to"}:
        raise InputError(f"{min(unknown)[:60]!r} is not a parameter here: give `from` and `to`")
    if start and end and start >= end:
        raise InputError("from: it is not before `to`")
    count = await asyncio.to_thread(loop.delete_prices, tariff, start, end, caller.name)
    left, notes = loop.ledger.prices.plant.tariffs[tariff], []
    if left.market and left.market.source:
        notes.append("Its source is asked again for the days that are now missing.")
    elif not left.market and left.feed:
        notes.append("It still has market prices, so its gaps are estimated until all are deleted.")
    elif not left.feed:
        notes.append("It has no market prices left, so its own periods apply.")
    return Deletion(intervals=count, notes=notes)


def _leader_of(running: ThePlant, tariff: str) -> ControlLoop:
    loop = running.leader()
    if tariff not in running.plant.tariffs:
        raise HTTPException(404, f"{running.plant.name} has no tariff {tariff!r}")
    return loop
