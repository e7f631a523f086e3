"""Gives the loops their threads: APScheduler runs the cycles, and each plant ticks on its own."""

import logging
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from threading import Event, Thread

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from service.control.loop import ControlLoop

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, loops: Sequence[ControlLoop]) -> None:
        self._loops = loops
        self._stopping = Event()
        self._pollers: list[Thread] = []
        self._cycles = BackgroundScheduler(
            timezone=UTC, executors={"default": ThreadPoolExecutor(len(loops) + 1)}
        )
        for loop in loops:
            marks = ",".join(map(str, range(0, 60, loop.plant.settings.cycle_min)))
            self._cycles.add_job(
                loop.run_due_cycles,
                CronTrigger(minute=marks, timezone=UTC),
                id=loop.plant.name,
                # A late cycle is better than none. One that overlaps another returns at once.
                misfire_grace_time=None,
                max_instances=3,
            )
        self._cycles.start()

    def next_run(self, plant: str) -> datetime:
        next_run: datetime = self._cycles.get_job(plant).next_run_time
        return next_run

    def start_polling(self) -> None:
        """Tick each plant in real time. A simulation calls `tick` itself instead."""
        for loop in self._loops:
            poller = Thread(target=self._poll, args=(loop,), name=loop.plant.name, daemon=True)
            self._pollers.append(poller)
            poller.start()

    def tick(self, loop: ControlLoop) -> None:
        loop.tick()
        self.wake(loop)

    def wake(self, loop: ControlLoop) -> None:
        """Bring a due cycle forward.

        APScheduler knows only the wall clock's marks: not the first cycle, a requested one, or
        the marks of a clock that is simulated or has stepped.
        """
        now = datetime.now(UTC)
        if loop.cycle_is_due() and not loop.is_cycling() and self.next_run(loop.plant.name) > now:
            self._cycles.modify_job(loop.plant.name, next_run_time=now)

    def stop(self) -> None:
        self._stopping.set()
        for poller in self._pollers:
            poller.join()
        self._cycles.shutdown(wait=False)

    def _poll(self, loop: ControlLoop) -> None:
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self.tick(loop)
            except Exception:
                # No heartbeat went out. If this goes on, the PLC takes over.
                log.exception("%s: a poll failed", loop.plant.name)
            self._stopping.wait(max(began + loop.plant.settings.poll_s - time.monotonic(), 0.01))
