"""Opens the database. `Store` writes records, and runs the most common queries."""

import json
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from service.control.records import Cycle, Record
from service.errors import InputError
from service.store import tables
from service.store.engine import connect, driver_message, safe_url
from service.store.rows import PLAN, TABLES, R, record_of, write_records
from service.store.schema import migrate, revisions

MIN_MINUTES_PER_HOUR = 30  # An hour with fewer readings than this is a gap.
HOUR = timedelta(hours=1)


class StoreError(Exception):
    """The database is locked, down or full."""


class RejectedError(StoreError):
    """The fault is in the records, so trying again will not help."""


class UnreachableError(InputError):
    """The PostgreSQL server cannot be reached, or refuses the login. A later try may succeed."""


def open_store(url: str) -> "Store":
    """Create or upgrade the database as needed."""
    engine = connect(url)
    with _opening(engine):
        migrate(engine)
    return Store(engine)


def open_existing(url: str) -> "Store":
    """For reading: never creates or upgrades the database."""
    engine = connect(url)
    if engine.dialect.name == "sqlite" and not Path(engine.url.database or "").is_file():
        raise InputError(
            f"there is no database at {engine.url.database}: give the service's --data-dir"
            " or --database"
        )
    with _opening(engine), engine.begin() as connection:
        if revisions(connection)[0] is None:
            raise InputError(f"{safe_url(engine)} is not a Pumpwise database: check --database")
    return Store(engine)


@contextmanager
def _opening(engine: sa.Engine) -> Iterator[None]:
    try:
        yield
    except sa.exc.SQLAlchemyError as error:
        engine.dispose()
        unreachable = engine.dialect.name == "postgresql" and isinstance(
            error, sa.exc.OperationalError
        )
        kind = UnreachableError if unreachable else InputError
        raise kind(
            f"cannot open the database {safe_url(engine)}: {driver_message(error)}"
        ) from None
    except InputError:
        engine.dispose()
        raise


def _is_bad_data(error: sa.exc.SQLAlchemyError) -> bool:
    if isinstance(error, sa.exc.DBAPIError):
        too_large = (getattr(error.orig, "sqlstate", None) or "").startswith("54")
        return too_large or isinstance(error, sa.exc.DataError | sa.exc.IntegrityError)
    return isinstance(error, sa.exc.StatementError)


class Store:
    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self._writer = engine.execution_options(writes=True)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def transaction(self, *, writes: bool = False) -> Iterator[sa.Connection]:
        try:
            with (self._writer if writes else self.engine).begin() as connection:
                yield connection
        except sa.exc.SQLAlchemyError as error:
            raise StoreError(driver_message(error)) from error

    def write(self, records: Iterable[Record]) -> None:
        with self.transaction(writes=True) as connection:
            try:
                write_records(connection, records)
            except sa.exc.SQLAlchemyError as error:
                if _is_bad_data(error):
                    raise RejectedError(driver_message(error)) from error
                raise
            except (ArithmeticError, TypeError, ValueError) as error:
                raise RejectedError(str(error)) from error

    def read(self, query: sa.Executable) -> Sequence[sa.Row[*tuple[Any, ...]]]:
        with self.transaction() as connection:
            return connection.execute(query).all()

    def records(self, kind: type[R], plant: str, *where: sa.ColumnElement[bool]) -> list[R]:
        """Events come in the order stored, since a step of the clock can disorder their times."""
        table = TABLES[kind]
        query = sa.select(table).filter_by(plant=plant).where(*where).order_by(*table.primary_key)
        return [record_of(kind, row._asdict()) for row in self.read(query)]

    def hourly_means(
        self, plant: str, signals: Sequence[str], start: datetime, end: datetime
    ) -> dict[str, list[tuple[datetime, float]]]:
        """By signal: the mean of each UTC hour that has readings for half its minutes."""
        h = tables.hourly.c
        rolled_up = sa.select(h.signal, h.time, h.mean, h.minutes).where(
            h.plant == plant, h.time >= start, h.time <= end - HOUR, h.signal.in_(signals)
        )
        hours: dict[tuple[str, datetime], tuple[float, int]] = {}
        with self.transaction() as connection:
            for signal, hour, mean, minutes in connection.execute(rolled_up):
                hours[signal, hour] = mean, minutes
            whole = Counter(hour for (_, hour), (_, minutes) in hours.items() if minutes >= 60)
            done = sorted(hour for hour, count in whole.items() if count == len(set(signals)))
            # Any other hour may have minutes that came after its roll-up, or have no roll-up.
            for gap in zip([start, *(hour + HOUR for hour in done)], [*done, end], strict=True):
                if gap[0] < gap[1]:
                    for signal, text, mean, minutes in _by_hour(connection, plant, signals, *gap):
                        key = signal, datetime.fromisoformat(text).replace(tzinfo=UTC)
                        if key not in hours or minutes >= hours[key][1]:
                            hours[key] = mean, minutes
        means: dict[str, list[tuple[datetime, float]]] = {signal: [] for signal in signals}
        for (signal, hour), (mean, minutes) in sorted(hours.items()):
            if minutes >= MIN_MINUTES_PER_HOUR:
                means[signal].append((hour, mean))
        return means

    def plants_with_cycles(self) -> list[str]:
        return sorted(row.plant for row in self.read(sa.select(tables.cycles.c.plant).distinct()))

    def cycle(self, plant: str, cycle_id: str) -> Cycle | None:
        return self._cycle(tables.cycles.c.plant == plant, tables.cycles.c.id == cycle_id)

    def latest_cycle(self, plant: str, before: datetime | None = None) -> Cycle | None:
        cycles = tables.cycles.c
        return self._cycle(cycles.plant == plant, cycles.time < before if before else sa.true())

    def cycle_before(self, cycle: Cycle) -> Cycle | None:
        cycles, this = tables.cycles.c, tables.cycles.alias().c
        serial = sa.select(this.serial).where(this.id == cycle.id).scalar_subquery()
        earlier = (cycles.time <= cycle.time) & (cycles.serial < serial)
        return self._cycle(cycles.plant == cycle.plant, earlier)

    def _cycle(self, *where: sa.ColumnElement[bool]) -> Cycle | None:
        cycles, plans, files = tables.cycles, tables.plans, tables.plant_files
        query = (
            sa.select(cycles, plans.c.inputs, plans.c.plan, files.c.source)
            .outerjoin(plans, plans.c.cycle_id == cycles.c.id)
            .outerjoin(files, files.c.digest == cycles.c.plant_digest)
            .where(*where)
            .order_by(cycles.c.time.desc(), cycles.c.serial.desc())
            .limit(1)
        )
        if not (rows := self.read(query)):
            return None
        row = rows[0]
        unpacked = {
            "inputs": row.inputs and json.loads(zlib.decompress(row.inputs)),
            "plan": row.plan and PLAN.validate_json(zlib.decompress(row.plan)),
            "plant_source": row.source or "",
        }
        return record_of(Cycle, row._asdict() | unpacked)


def _by_hour(
    connection: sa.Connection, plant: str, signals: Sequence[str], start: datetime, end: datetime
) -> Iterable[Sequence[Any]]:
    m = tables.measurements.c
    hour = sa.func.substr(sa.cast(m.time, sa.Text), 1, 13).label("hour")
    return connection.execute(
        sa.select(m.signal, hour, sa.func.avg(m.value), sa.func.count(m.value))
        .where(tables.within(tables.measurements, plant, start, end), m.signal.in_(signals))
        .group_by(m.signal, "hour")
    )
