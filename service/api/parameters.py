"""What routes depend on: the plant named in the path, the store, and the page asked for."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Protocol

from fastapi import Depends, HTTPException, Path, Query, Request
from pydantic import AfterValidator, AwareDatetime, BeforeValidator, StringConstraints
from sqlalchemy import ColumnElement, Table

from service.api.root_path import public_link
from service.control.loop import ControlLoop
from service.control.status import RunningPlant
from service.errors import InputError
from service.store.database import Store
from service.store.paging import Selection, read_page
from service.store.rows import Row

MAX_ITEMS = 5000
MAX_DAYS = 366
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


def _check_year(time: datetime) -> datetime:
    if not 1970 <= time.year <= 2200:
        raise ValueError("the year must be between 1970 and 2200")
    return time


Time = Annotated[AwareDatetime, BeforeValidator(_restore_plus), AfterValidator(_check_year)]
NAME = r"^[^\x00-\x1f]{1,200}$"
Name = Annotated[str, StringConstraints(pattern=NAME)]
Id = Annotated[str, Path(pattern=NAME)]


async def _plants(request: Request) -> Mapping[str, ServedPlant]:
    plants: Mapping[str, ServedPlant] = request.app.state.plants
    return plants


async def _store(request: Request) -> AsyncIterator[Store]:
    """Waits for one of the few database slots, without holding a thread."""
    slots = request.app.state.database_slots
    try:
        await asyncio.wait_for(slots.acquire(), DATABASE_WAIT_S)
    except TimeoutError:
        raise HTTPException(503, "the database is busy: try again later") from None
    try:
        yield request.app.state.store
    finally:
        slots.release()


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
    limit: Annotated[int, Query(ge=1, le=MAX_ITEMS)] = 100,
    cursor: Annotated[str | None, Query(max_length=1000, description="From `next`.")] = None,
) -> Selection:
    if start and end and start > end:
        raise InputError("from: it is after `to`")
    if start and end and end - start > timedelta(days=MAX_DAYS):
        raise InputError(f"to: it is over {MAX_DAYS} days after `from`: ask for a year at a time")
    return Selection(start, end, order == "desc", limit, cursor)


ThePlant = Annotated[ServedPlant, Depends(_plant)]
TheSelection = Annotated[Selection, Depends(_selection)]


def next_url(request: Request, cursor: str | None) -> str | None:
    if not cursor:
        return None
    return public_link(request.scope, request.url.include_query_params(cursor=cursor))


@dataclass(frozen=True)
class Pager:
    """Reads the page that a request selects from one plant's rows of a table."""

    request: Request
    plant: str
    store: Store
    selection: Selection

    def read(
        self, table: Table, *where: ColumnElement[bool], item: Callable[[Row], object] = dict
    ) -> dict[str, Any]:
        """The fields of a `Page`. `item` converts each row."""
        rows = read_page(self.store, table, self.plant, self.selection, *where)
        return {"items": map(item, rows.items), "next": next_url(self.request, rows.cursor)}


async def _pager(request: Request, running: ThePlant, store: TheStore, rows: TheSelection) -> Pager:
    return Pager(request, running.plant.name, store, rows)


ThePager = Annotated[Pager, Depends(_pager)]
