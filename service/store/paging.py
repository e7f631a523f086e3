"""Reads a table a page at a time, by key, so that new rows cause no skips or repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from service.errors import InputError
from service.store.database import Store


@dataclass(frozen=True)
class Selection:
    start: datetime | None = None
    end: datetime | None = None  # Not included.
    newest_first: bool = True
    limit: int = 100
    cursor: str | None = None


@dataclass(frozen=True)
class Rows:
    items: Sequence[dict[str, Any]]
    cursor: str | None
    """Where the next page begins, if there is one."""


def read_page(
    store: Store, table: sa.Table, plant: str, selection: Selection, *where: sa.ColumnElement[bool]
) -> Rows:
    time, tie = table.c.time, table.c.serial if "serial" in table.c else table.c.signal
    query = sa.select(table).where(table.c.plant == plant, *where)
    start, end = selection.start, selection.end
    if selection.cursor:
        at, last = _read_cursor(selection.cursor, tie)
        # Keep only the tighter of two bounds on a side, or SQLite may scan from the wider.
        if selection.newest_first:
            query = query.where(time <= at, (time < at) | (tie < last))
            end = None if end and end > at else end
        else:
            query = query.where(time >= at, (time > at) | (tie > last))
            start = None if start and start <= at else start
    if start:
        query = query.where(time >= start)
    if end:
        query = query.where(time < end)
    order = (time.desc(), tie.desc()) if selection.newest_first else (time, tie)
    result = store.read(query.order_by(*order).limit(selection.limit + 1))
    # Plain dicts validate three times as fast as row mappings, and spare the garbage collector.
    names = [str(column.name) for column in table.c]
    rows = [dict(zip(names, row, strict=True)) for row in result]
    if len(rows) <= selection.limit:
        return Rows(rows, None)
    final = rows[selection.limit - 1]
    return Rows(rows[:-1], f"{final['time'].isoformat()} {final[tie.name]}".encode().hex())


def _read_cursor(cursor: str, tie: sa.ColumnElement[Any]) -> tuple[datetime, int | str]:
    try:
        time, _, text = bytes.fromhex(cursor).decode().partition(" ")
        at, last = datetime.fromisoformat(time), tie.type.python_type(text)
        fits = 0 <= last < 2**63 if isinstance(last, int) else last.isprintable()
        if at.tzinfo and 1 < at.year < 9999 and fits:
            return at, last
    except ValueError:
        pass
    raise InputError("cursor: it is not one that this list gave: follow the `next` link as it is")
