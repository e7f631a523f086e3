"""The database in memory: the records that a restart reads, and the leases."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from explorer.harness.kernel import Kernel
from service.control.records import Record
from service.store.database import StoreError


@dataclass
class Lease:
    holder: str = ""
    process: str = ""
    term: int = 0
    expires_s: float = 0.0
    offer: str | None = None


class Database:
    def __init__(self, kernel: Kernel, *, shared: bool) -> None:
        """A `shared` database stands for PostgreSQL with a standby. Otherwise it is SQLite."""
        self.kernel = kernel
        self.shared = shared
        self.records: list[Record] = []
        self.lease = Lease()


class Connection:
    """One process's connection. It implements `LeaseTable` for one plant."""

    def __init__(
        self, database: Database, plant: str, process: str, is_up: Callable[[], bool]
    ) -> None:
        self._database = database
        self._plant = plant
        self._process = process
        self._is_up = is_up

    def records(self) -> list[Record]:
        self._lease()
        return self._database.records

    def renew(self, holder: str, seconds: float, offers: Mapping[str, str]) -> dict[str, int]:
        if (lease := self._lease()).holder != holder:
            return {}
        lease.expires_s = self._database.kernel.now_s + seconds
        lease.offer = offers.get(self._plant)
        return {self._plant: lease.term}

    def running(self) -> dict[str, str | None]:
        lease = self._lease()
        return {self._plant: lease.offer} if lease.expires_s > self._database.kernel.now_s else {}

    def take(self, holder: str, seconds: float, plant: str, *, offered: bool) -> int | None:
        lease, now_s = self._lease(), self._database.kernel.now_s
        if not (lease.offer if offered else lease.expires_s <= now_s):
            return None
        self._database.lease = Lease(holder, self._process, lease.term + 1, now_s + seconds)
        return lease.term + 1

    def term(self, holder: str, plant: str) -> int | None:
        return lease.term if (lease := self._lease()).holder == holder else None

    def hand_back(self, holder: str) -> None:
        if (lease := self._lease()).holder == holder:
            lease.expires_s = 0.0

    def _lease(self) -> Lease:
        if not self._is_up():
            raise StoreError("the database does not answer")
        return self._database.lease
