"""Lets one process at a time write to a plant: a lease on PostgreSQL, a file lock beside SQLite.

A term numbers each change of leader. A leader in trouble offers its lease to the standbys.
"""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event, Thread
from uuid import uuid4

from service.control.leadership import Leases, Trouble
from service.errors import InputError
from service.store.database import Store, StoreError
from service.store.lease_table import LeaseTable, SqlLeaseTable
from service.store.locks import HeldLock

log = logging.getLogger(__name__)

LEASE_S = 14.0  # A standby may take a lease that has not been renewed for this long.
TRUSTED_S = 9.0  # Writes stop this long after a renewal was requested: 5 s before a standby's.
RENEW_S = 1.5
MIN_OFFER_S = 6.0  # Long enough for a standby to see an offer.
FIRST_BACKOFF_S = 600.0  # After giving a plant up, a process declines offers of it for this long,
MAX_BACKOFF_S = 7200.0  # doubling with each further time, up to this.
BACKOFF_MEMORY_S = 86_400.0  # Only the hand-overs within this time are counted.


def take_leases(store: Store, plants: Sequence[str], most: int | None = None) -> Leases:
    if store.engine.dialect.name != "postgresql":
        return FileLocks(Path(str(store.engine.url.database)), plants)
    leases = DatabaseLeases(SqlLeaseTable(store), plants, most or len(plants), _uptime_s)
    leases.keep_renewing()
    return leases


class FileLocks:
    """Leases for SQLite. The operating system frees the locks however the process ends."""

    def __init__(self, database: Path, plants: Sequence[str]) -> None:
        self._locks: list[HeldLock] = []
        for plant in plants:
            try:
                self._locks.append(HeldLock(database.with_name(f"{database.name}.{plant}.lock")))
            except OSError as error:
                self.close()
                raise InputError(
                    f"another Pumpwise already runs {plant} on {database}: stop it first, or use "
                    "PostgreSQL to run a standby"
                    if isinstance(error, BlockingIOError)
                    else f"cannot lock {plant} beside {database}: {error.strerror}"
                ) from None

    def term(self, plant: str) -> int:
        return 1

    def is_renewed(self, plant: str) -> bool:
        return bool(self._locks)

    may_write = is_renewed

    def confirm(self, plant: str, term: int) -> bool:
        return bool(self._locks)

    def watch(self, plant: str, trouble: Callable[[], Trouble | None]) -> None:
        """There is no standby to give way to."""

    def offer(self, plant: str) -> None:
        return None

    def take_offer(self, plant: str) -> None:
        """Nothing is ever on offer."""

    def stand_down(self, plant: str) -> None:
        """A lock cannot be lost."""

    def close(self) -> None:
        while self._locks:
            self._locks.pop().close()


class DatabaseLeases:
    """The database times a lease's expiry, and we time TRUSTED_S, so the clocks need not agree."""

    def __init__(
        self,
        table: LeaseTable,
        plants: Sequence[str],
        max_plants: int,
        uptime_s: Callable[[], float],
    ) -> None:
        self._table = table
        self._plants = plants
        self._max_plants = max_plants
        self._uptime_s = uptime_s
        self._holder = uuid4().hex
        self._held: tuple[dict[str, int], float] = ({}, 0.0)
        self._troubles: dict[str, Callable[[], Trouble | None]] = {}
        self._offering: dict[str, tuple[Trouble, float]] = {}
        self._on_offer: dict[str, str | None] = {}
        self._wanted: set[str] = set()
        self._given_up_s: dict[str, list[float]] = {plant: [] for plant in plants}
        self._closing = Event()
        self._renewer = Thread(target=self._renew_until_closed, name="leases", daemon=True)

    def keep_renewing(self) -> None:
        self.renew()
        self._renewer.start()

    def term(self, plant: str) -> int | None:
        return self._held[0].get(plant)

    def is_renewed(self, plant: str) -> bool:
        terms, trusted_until_s = self._held
        return plant in terms and self._uptime_s() < trusted_until_s and not self._closing.is_set()

    def may_write(self, plant: str) -> bool:
        """Not while the lease is on offer, since a standby may take it at any moment."""
        return plant not in self._offering and self.is_renewed(plant)

    def confirm(self, plant: str, term: int) -> bool:
        return self._table.term(self._holder, plant) == term

    def watch(self, plant: str, trouble: Callable[[], Trouble | None]) -> None:
        self._troubles[plant] = trouble

    def offer(self, plant: str) -> Trouble | None:
        now_s, offer = self._uptime_s(), self._on_offer.get(plant)
        recent = [at_s for at_s in self._given_up_s[plant] if now_s - at_s < BACKOFF_MEMORY_S]
        backoff_s = min(FIRST_BACKOFF_S * 2 ** (len(recent) - 1), MAX_BACKOFF_S)
        return Trouble(offer) if offer and not (recent and now_s - recent[-1] < backoff_s) else None

    def take_offer(self, plant: str) -> None:
        self._wanted.add(plant)

    def stand_down(self, plant: str) -> None:
        terms, trusted_until_s = self._held
        self._held = ({name: t for name, t in terms.items() if name != plant}, trusted_until_s)

    def close(self) -> None:
        """Release the leases at once. If that fails, they expire by themselves."""
        self._closing.set()
        self._renewer.join(2 * RENEW_S)

    def renew(self) -> None:
        """One round: renew our leases, make or withdraw offers, and take the free leases."""
        asked_s = self._uptime_s()
        offers = {p: offer for p in self._held[0] if (offer := self._offer_due(p, asked_s))}
        # Writing stops before an offer is made, and goes on only after it has been withdrawn.
        self._offering = self._offering | offers
        try:
            troubles = {plant: str(trouble) for plant, (trouble, _) in offers.items()}
            terms = self._table.renew(self._holder, LEASE_S, troubles)
            for plant in self._offering.keys() - terms.keys():
                self._given_up_s[plant] = [*self._given_up_s[plant][-8:], asked_s]
            self._held = (terms, asked_s + TRUSTED_S)
            self._offering = {plant: offer for plant, offer in offers.items() if plant in terms}
            self._held = (self._with_free_plants(terms), asked_s + TRUSTED_S)
        except StoreError as error:
            self._on_offer = {}
            log.debug("the leases could not be renewed: %s", error)

    def _offer_due(self, plant: str, now_s: float) -> tuple[Trouble, float] | None:
        """The offer to publish, with its start. An offer for failing polls has a minimum length."""
        trouble = self._troubles[plant]() if plant in self._troubles else None
        if (standing := self._offering.get(plant)) and standing[0] is Trouble.FAILING:
            return standing if trouble or now_s - standing[1] < MIN_OFFER_S else None
        return (trouble, now_s) if trouble else None

    def _with_free_plants(self, terms: dict[str, int]) -> dict[str, int]:
        wanted, self._wanted, terms = self._wanted, set(), dict(terms)
        self._on_offer = running = self._table.running() if len(terms) < self._max_plants else {}
        for plant in self._plants:
            offered = plant in wanted and bool(running.get(plant))
            free = (plant not in running or offered) and plant not in terms
            if not (free and len(terms) < self._max_plants):
                continue
            if term := self._table.take(self._holder, LEASE_S, plant, offered=offered):
                terms[plant] = term
        return terms

    def _renew_until_closed(self) -> None:
        while not self._closing.wait(RENEW_S):
            self.renew()
        try:
            self._table.hand_back(self._holder)
        except StoreError as error:
            log.warning("the leases could not be handed back: %s", error)


def _uptime_s() -> float:
    """A clock that runs on while the machine is suspended. Linux's monotonic clock does not."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()
