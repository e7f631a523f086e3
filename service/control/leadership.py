"""The leases that decide which process leads a plant, and how a leader hands over."""

from collections.abc import Callable
from enum import StrEnum
from typing import Protocol


class Trouble(StrEnum):
    """Why a leader offers its plant to a standby."""

    UNREACHABLE = "unreachable"
    """It reaches none of the PLCs."""
    FAILING = "failing"
    """Its ticks raise or hang."""


class Leases(Protocol):
    def term(self, plant: str) -> int | None:
        """The number of our term as leader, or None on standby. Each takeover changes it."""

    def is_renewed(self, plant: str) -> bool:
        """False once another process may have taken over without our knowing."""

    def may_write(self, plant: str) -> bool:
        """Ask just before each write: the process may have been paused since the last time."""

    def confirm(self, plant: str, term: int) -> bool:
        """Ask the database whether the term still runs. Raises StoreError."""

    def watch(self, plant: str, trouble: Callable[[], Trouble | None]) -> None:
        """Offer the plant to a standby while `trouble` returns a reason."""

    def offer(self, plant: str) -> Trouble | None:
        """Why its leader would hand the plant to us, if we may take it."""

    def take_offer(self, plant: str) -> None: ...

    def stand_down(self, plant: str) -> None:
        """Stand by until the database says again who leads."""

    def close(self) -> None: ...
