"""Lets one process at a time write to a plant: a lease on PostgreSQL, a file lock beside SQLite."""

import logging
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Event, Thread
from typing import IO, Protocol
from uuid import uuid4

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from service.errors import InputError
from service.store import tables
from service.store.database import Store, StoreError

log = logging.getLogger(__name__)

LEASE_S = 14.0
TRUSTED_S = 9.0
"""A leader stops writing this long after it last asked to renew: 5 s before a standby starts."""
RENEW_S = 1.5


class Leases(Protocol):
    def term(self, plant: str) -> int | None:
        """Our turn at the plant, or None on standby. It changes if another led in between."""

    def may_write(self, plant: str) -> bool:
        """Ask just before each write: the process may have been paused since the last time."""

    def close(self) -> None: ...


def take_leases(store: Store, plants: Sequence[str], most: int | None = None) -> Leases:
    if store.engine.dialect.name == "postgresql":
        return DatabaseLeases(store, plants, most or len(plants))
    return FileLocks(Path(str(store.engine.url.database)), plants)


class FileLocks:
    """The system frees them when the process ends, however it ends."""

    def __init__(self, database: Path, plants: Sequence[str]) -> None:
        self._files: list[IO[bytes]] = []
        for plant in plants:
            try:
                self._files.append(database.with_name(f"{database.name}.{plant}.lock").open("ab"))
                _lock(self._files[-1])
            except OSError as error:
                self.close()
                held = isinstance(error, BlockingIOError) or sys.platform == "win32"
                raise InputError(
                    f"another Pumpwise already runs {plant} on {database}: stop it first, or use "
                    "PostgreSQL to run a standby"
                    if held
                    else f"cannot lock {plant} beside {database}: {error.strerror}"
                ) from None

    def term(self, plant: str) -> int:
        return 1

    def may_write(self, plant: str) -> bool:
        return bool(self._files)

    def close(self) -> None:
        while self._files:
            self._files.pop().close()


class DatabaseLeases:
    """Expiry is judged on the database's clock and trust on ours, so the two need not agree."""

    def __init__(self, store: Store, plants: Sequence[str], most: int) -> None:
        self._store = store
        self._plants = plants
        self._most = most
        self._holder = uuid4().hex
        self._held: tuple[dict[str, int], float] = ({}, 0.0)
        self._closing = Event()
        self._try_to_renew()
        self._renewer = Thread(target=self._renew_on, name="leases", daemon=True)
        self._renewer.start()

    def term(self, plant: str) -> int | None:
        return self._held[0].get(plant)

    def may_write(self, plant: str) -> bool:
        terms, trusted_until_s = self._held
        return plant in terms and _uptime_s() < trusted_until_s and not self._closing.is_set()

    def close(self) -> None:
        """Hand the plants over at once. Should that fail, the leases run out."""
        self._closing.set()
        self._renewer.join(2 * RENEW_S)

    def _renew_on(self) -> None:
        while not self._closing.wait(RENEW_S):
            self._try_to_renew()
        leases = tables.leases
        try:
            with self._store.transaction(writes=True) as connection:
                mine = leases.c.holder == self._holder
                connection.execute(sa.update(leases).where(mine).values(expires_s=0))
        except StoreError as error:
            log.warning("the leases could not be handed back: %s", error)

    def _try_to_renew(self) -> None:
        asked_s = _uptime_s()
        try:
            # No transaction: a process paused in the middle of one would keep its locks.
            with self._store.engine.connect() as connection:
                terms = self._renew(connection.execution_options(isolation_level="AUTOCOMMIT"))
        except sa.exc.SQLAlchemyError as error:
            log.debug("the leases could not be renewed: %s", error)
        else:
            self._held = (terms, asked_s + TRUSTED_S)

    def _renew(self, connection: sa.Connection) -> dict[str, int]:
        leases, now_s = tables.leases, sa.extract("epoch", sa.func.clock_timestamp())
        renew = sa.update(leases).where(leases.c.holder == self._holder)
        renew = renew.values(expires_s=now_s + LEASE_S).returning(leases.c.plant, leases.c.term)
        terms: dict[str, int] = {row.plant: row.term for row in connection.execute(renew)}
        if len(terms) >= self._most:
            return terms
        taken = set(connection.scalars(sa.select(leases.c.plant).where(leases.c.expires_s > now_s)))
        for plant in self._plants:
            if plant not in taken and len(terms) < self._most:
                mine = {"holder": self._holder, "expires_s": now_s + LEASE_S}
                take = postgresql.insert(leases).values(plant=plant, term=1, **mine)
                take = take.on_conflict_do_update(
                    index_elements=["plant"],
                    set_={**mine, "term": leases.c.term + 1},
                    where=leases.c.expires_s <= now_s,
                )
                if term := connection.scalar(take.returning(leases.c.term)):
                    terms[plant] = term
        return terms


def _uptime_s() -> float:
    """Unlike the monotonic clock, Linux's boot clock runs on while the machine is suspended."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
