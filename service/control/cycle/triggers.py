"""Decides when a plant's next cycle is due: at start, on the clock's marks, and on request."""

from datetime import datetime, timedelta
from threading import Lock

from service.clock import Clock
from service.planning.problem.grid import next_mark


class CycleTriggers:
    def __init__(self, clock: Clock, cycle_min: int) -> None:
        self._clock = clock
        self._interval = timedelta(minutes=cycle_min)
        self._lock = Lock()
        self._requested: str | None = "start"
        self.next_at: datetime = next_mark(clock.now(), self._interval)

    def request(self, trigger: str) -> None:
        with self._lock:
            self._requested = self._requested or trigger

    def due(self) -> str | None:
        """What calls for a cycle now, if anything does."""
        # Comparing marks, not times, also notices a clock that has stepped back.
        on_new_mark = next_mark(self._clock.now(), self._interval) != self.next_at
        return self._requested or ("schedule" if on_new_mark else None)

    def take(self) -> str | None:
        with self._lock:
            if trigger := self.due():
                self._requested = None
                self.next_at = next_mark(self._clock.now(), self._interval)
            return trigger
