"""The table of leases in PostgreSQL. Expiry is judged by the database's clock alone."""

from collections.abc import Mapping
from typing import Protocol

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from service.store import tables
from service.store.database import Store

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
        # No transactions: a process paused in the middle of one would keep its locks.
        self._store = Store(store.engine.execution_options(isolation_level="AUTOCOMMIT"))

    def renew(self, holder: str, seconds: float, offers: Mapping[str, str]) -> dict[str, int]:
        offer = sa.case(dict(offers), value=_LEASE.plant) if offers else None
        renew = sa.update(tables.leases).where(_LEASE.holder == holder)
        renew = renew.values(expires_s=_NOW_S + seconds, offer=offer)
        return {row.plant: row.term for row in self._store.read(renew.returning(tables.leases))}

    def running(self) -> dict[str, str | None]:
        query = sa.select(_LEASE.plant, _LEASE.offer).where(_LEASE.expires_s > _NOW_S)
        return {row.plant: row.offer for row in self._store.read(query)}

    def take(self, holder: str, seconds: float, plant: str, *, offered: bool) -> int | None:
        mine = {"holder": holder, "expires_s": _NOW_S + seconds, "offer": None}
        take = postgresql.insert(tables.leases).values(plant=plant, term=1, **mine)
        take = take.on_conflict_do_update(
            index_elements=["plant"],
            set_={**mine, "term": _LEASE.term + 1},
            where=_LEASE.offer.is_not(None) if offered else _LEASE.expires_s <= _NOW_S,
        )
        return next((row.term for row in self._store.read(take.returning(_LEASE.term))), None)

    def term(self, holder: str, plant: str) -> int | None:
        query = sa.select(_LEASE.term).where(_LEASE.holder == holder, _LEASE.plant == plant)
        return next((row.term for row in self._store.read(query)), None)

    def hand_back(self, holder: str) -> None:
        with self._store.transaction() as connection:
            mine = sa.update(tables.leases).where(_LEASE.holder == holder)
            connection.execute(mine.values(expires_s=0))
