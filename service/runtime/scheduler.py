"""Gives the loops their threads: APScheduler runs the cycles, and each plant ticks on its own."""

import logging
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from service.planning.problem.grid import next_mark
from service.runtime.standby import Seat

log = logging.getLogger(__name__)

STANDBY_POLL_S = 0.5
FIRST_CHORE_S = 60.0


class _NextMark(BaseTrigger):  # type: ignore[misc]
    """Fires on the clock's marks, and forgets those that were missed.

    APScheduler's own triggers list every missed one: three million, after a step from 1970.
    """

    def __init__(self, cycle_min: int) -> None:
        self._interval = timedelta(minutes=cycle_min)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return next_mark(now, self._interval)

    def __str__(self) -> str:
        return f"every {self._interval}"


class Scheduler:
    def __init__(self, seats: Sequence[Seat]) -> None:
        self._seats = seats
        self._stopping = Event()
        self._pollers: list[Thread] = []
        self._cycles = BackgroundScheduler(
            timezone=UTC, executors={"default": ThreadPoolExecutor(len(seats) + 2)}
        )
        for seat in seats:
            self._cycles.add_job(
                seat.run_due_cycles,
                _NextMark(seat.plant.settings.cycle_min),
                id=seat.plant.name,
                # A late cycle is better than none. One that overlaps another returns at once.
                misfire_grace_time=None,
                max_instances=3,
            )
        self._cycles.start()

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """Run a chore in real time, starting soon.

        It has a thread of its own, because APScheduler would time it by the wall clock.
        """
        Thread(target=self._repeat, args=(seconds, job), name="chore", daemon=True).start()

    def next_run(self, plant: str) -> datetime:
        next_run: datetime = self._cycles.get_job(plant).next_run_time
        return next_run

    def start_polling(self) -> None:
        """Tick each plant in real time. A simulation calls `tick` itself instead."""
        for seat in self._seats:
            poller = Thread(target=self._poll, args=(seat,), name=seat.plant.name, daemon=True)
            self._pollers.append(poller)
            poller.start()

    def tick(self, seat: Seat) -> None:
        seat.tick()
        self.wake(seat)

    def wake(self, seat: Seat) -> None:
        """Bring a due cycle forward.

        APScheduler knows only the wall clock's marks: not the first cycle, a requested one, or
        the marks of a clock that is simulated or has stepped.
        """
        if seat.cycle_is_due() and not seat.is_cycling():
            # Even if the job is already due: after a step, APScheduler sleeps out its old wait.
            self._cycles.modify_job(seat.plant.name, next_run_time=datetime.now(UTC))

    def stop(self) -> None:
        self._stopping.set()
        for poller in self._pollers:
            poller.join()
        self._cycles.shutdown(wait=False)

    def _repeat(self, seconds: float, job: Callable[[], None]) -> None:
        due_s = time.monotonic() + min(seconds, FIRST_CHORE_S)
        while not self._stopping.wait(max(due_s - time.monotonic(), 0)):
            try:
                job()
            except Exception:
                log.exception("a chore failed")
            # The turns that a long run has missed are not made up.
            due_s += seconds * (1 + max(time.monotonic() - due_s, 0) // seconds)

    def _poll(self, seat: Seat) -> None:
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self.tick(seat)
            except Exception:
                # No heartbeat went out. If this goes on, the PLC takes over.
                log.exception("%s: a poll failed", seat.plant.name)
            pause_s = seat.plant.settings.poll_s if seat.loop else STANDBY_POLL_S
            self._stopping.wait(max(began + pause_s - time.monotonic(), 0.01))
