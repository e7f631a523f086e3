"""Gives the loops their threads: APScheduler runs the cycles, and each plant ticks on its own."""

import logging
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from service.control.seat import Seat

log = logging.getLogger(__name__)

STANDBY_POLL_S = 0.5


class Scheduler:
    def __init__(self, seats: Sequence[Seat]) -> None:
        self._seats = seats
        self._stopping = Event()
        self._pollers: list[Thread] = []
        self._cycles = BackgroundScheduler(
            timezone=UTC, executors={"default": ThreadPoolExecutor(len(seats) + 2)}
        )
        for seat in seats:
            marks = ",".join(map(str, range(0, 60, seat.plant.settings.cycle_min)))
            self._cycles.add_job(
                seat.run_due_cycles,
                CronTrigger(minute=marks, timezone=UTC),
                id=seat.plant.name,
                # A late cycle is better than none. One that overlaps another returns at once.
                misfire_grace_time=None,
                max_instances=3,
            )
        self._cycles.start()

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """Run a chore in real time, starting soon."""
        first = datetime.now(UTC) + timedelta(seconds=min(seconds, 60))
        self._cycles.add_job(
            job, "interval", seconds=seconds, next_run_time=first, misfire_grace_time=None
        )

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
        now = datetime.now(UTC)
        if seat.cycle_is_due() and not seat.is_cycling() and self.next_run(seat.plant.name) > now:
            self._cycles.modify_job(seat.plant.name, next_run_time=now)

    def stop(self) -> None:
        self._stopping.set()
        for poller in self._pollers:
            poller.join()
        self._cycles.shutdown(wait=False)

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
