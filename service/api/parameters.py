"""What routes depend on: the plant that a path names, the store, and a list's selection."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Literal, Protocol

from fastapi import Depends, HTTPException, Query, Request
from pydantic import AfterValidator, AwareDatetime, BeforeValidator

from service.control.loop import ControlLoop
from service.control.status import RunningPlant
from service.errors import InputError
from service.store.database import Store
from service.store.paging import Selection

MOST_ITEMS = 5000
MOST_DAYS = 366
DATABASE_WAIT_S = 10


class ServedPlant(RunningPlant, Protocol):
    """A plant that this process leads, or stands by for."""

    @property
    def loop(self) -> ControlLoop | None:
        """None on standby."""

    def leader(self) -> ControlLoop:
        """The loop. Raises ConflictError on standby."""


def _restore_plus(text: object) -> object:
    """A "+" that was not escaped arrives as a space."""
    return re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", text) if isinstance(text, str) else text


def _this_era(time: datetime) -> datetime:
    if not 1970 <= time.year <= 2200:
        raise ValueError("the year must be between 1970 and 2200")
    return time


Time = Annotated[AwareDatetime, BeforeValidator(_restore_plus), AfterValidator(_this_era)]
NAME = r"^[^\x00-\x1f]{1,200}$"


async def _plants(request: Request) -> Mapping[str, ServedPlant]:
    plants: Mapping[str, ServedPlant] = request.app.state.plants
    return plants


async def _store(request: Request) -> AsyncIterator[Store]:
    """Waits its turn without holding a thread."""
    turns = request.app.state.database_turns
    try:
        await asyncio.wait_for(turns.acquire(), DATABASE_WAIT_S)
    except TimeoutError:
        raise HTTPException(503, "the database is busy: try again later") from None
    try:
        yield request.app.state.store
    finally:
        turns.release()


Plants = Annotated[Mapping[str, ServedPlant], Depends(_plants)]
TheStore = Annotated[Store, Depends(_store, scope="function")]


async def _plant(name: str, plants: Plants) -> ServedPlant:
    if name not in plants:
        raise HTTPException(404, f"no plant is named {name!r}: see /api/v1/plants")
    return plants[name]


async def _selection(
    start: Annotated[Time | None, Query(alias="from", description="With an offset.")] = None,
    end: Annotated[Time | None, Query(alias="to", description="Not included.")] = None,
    order: Literal["asc", "desc"] = "desc",
    limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 100,
    cursor: Annotated[str | None, Query(max_length=1000, description="From `next`.")] = None,
) -> Selection:
    if start and end and start > end:
        raise InputError("from: it is after `to`")
    if start and end and end - start > timedelta(days=MOST_DAYS):
        raise InputError(f"to: it is over {MOST_DAYS} days after `from`: ask for a year at a time")
    return Selection(start, end, order == "desc", limit, cursor)


ThePlant = Annotated[ServedPlant, Depends(_plant)]
TheSelection = Annotated[Selection, Depends(_selection)]


def next_url(request: Request, cursor: str | None) -> str | None:
    return str(request.url.include_query_params(cursor=cursor)) if cursor else None
