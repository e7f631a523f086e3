"""The table of leases in PostgreSQL. Expiry is judged by the database's clock alone."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Protocol

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from service.store import tables
from service.store.database import Store, StoreError
from service.store.engine import driver_message

_NOW_S = sa.extract("epoch", sa.func.clock_timestamp())
_LEASE = tables.leases.c


class LeaseTable(Protocol):
    """Each call is atomic, and may raise StoreError."""

    def renew(self, holder: str, seconds: float, offers: Mapping[str, str]) -> dict[str, int]:
        """Extend the holder's leases and publish its offers. Returns each held plant's term."""

    def running(self) -> dict[str, str | None]:
        """The plants with an unexpired lease, each with its leader's reason to offer it, if any."""

    def take(self, holder: str, seconds: float, plant: str, *, offered: bool) -> int | None:
        """Take an expired lease, or with `offered` an offered one. Returns the new term."""

    def term(self, holder: str, plant: str) -> int | None: ...

    def hand_back(self, holder: str) -> None: ...


class SqlLeaseTable:
    def __init__(self, store: Store) -> None:
        self._store = store

    def renew(self, holder: str, seconds: float, offers: Mapping[str, str]) -> dict[str, int]:
        offer = sa.case(dict(offers), value=_LEASE.plant) if offers else None
        renew = sa.update(tables.leases).where(_LEASE.holder == holder)
        renew = renew.values(expires_s=_NOW_S + seconds, offer=offer)
        with self._connection() as connection:
            rows = connection.execute(renew.returning(_LEASE.plant, _LEASE.term))
            return {row.plant: row.term for row in rows}

    def running(self) -> dict[str, str | None]:
        query = sa.select(_LEASE.plant, _LEASE.offer).where(_LEASE.expires_s > _NOW_S)
        with self._connection() as connection:
            return {row.plant: row.offer for row in connection.execute(query)}

    def take(self, holder: str, seconds: float, plant: str, *, offered: bool) -> int | None:
        mine = {"holder": holder, "expires_s": _NOW_S + seconds, "offer": None}
        take = postgresql.insert(tables.leases).values(plant=plant, term=1, **mine)
        take = take.on_conflict_do_update(
            index_elements=["plant"],
            set_={**mine, "term": _LEASE.term + 1},
            where=_LEASE.offer.is_not(None) if offered else _LEASE.expires_s <= _NOW_S,
        )
        with self._connection() as connection:
            term: int | None = connection.scalar(take.returning(_LEASE.term))
        return term

    def term(self, holder: str, plant: str) -> int | None:
        query = sa.select(_LEASE.term).where(_LEASE.holder == holder, _LEASE.plant == plant)
        with self._connection() as connection:
            term: int | None = connection.scalar(query)
        return term

    def hand_back(self, holder: str) -> None:
        with self._connection() as connection:
            mine = sa.update(tables.leases).where(_LEASE.holder == holder)
            connection.execute(mine.values(expires_s=0))

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """No transaction: a process paused in the middle of one would keep its locks."""
        try:
            with self._store.engine.connect() as connection:
                yield connection.execution_options(isolation_level="AUTOCOMMIT")
        except sa.exc.SQLAlchemyError as error:
            raise StoreError(driver_message(error)) from error
