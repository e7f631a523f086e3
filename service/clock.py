"""The injected clock: the real one, and one that a simulation moves by hand."""

import time
from datetime import UTC, datetime, timedelta
from typing import Protocol

CLOCK_STEP_S = 10.0
"""The time of day has stepped when it has moved this far against the monotonic clock."""


class Clock(Protocol):
    def now(self) -> datetime:
        """The time of day in UTC. It may step either way."""

    def monotonic(self) -> float:
        """Seconds that only go forward, for deadlines and staleness."""


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()


class SimulatedClock:
    """Stands still until it is advanced."""

    def __init__(self, start: datetime) -> None:
        self._start = start.astimezone(UTC)
        self._elapsed_s = 0.0

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self._elapsed_s)

    def monotonic(self) -> float:
        return self._elapsed_s

    def advance(self, seconds: float) -> None:
        self._elapsed_s += seconds

    def step(self, seconds: float) -> None:
        """Move the time of day alone, as a time server's correction does."""
        self._start += timedelta(seconds=seconds)
