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
from service.runtime.standby import PlantRunner

log = logging.getLogger(__name__)

STANDBY_POLL_S = 0.5
"""How often a standby checks whether it has become the leader."""
FIRST_JOB_S = 60.0
"""The longest wait for a periodic job's first run."""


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
    def __init__(self, runners: Sequence[PlantRunner]) -> None:
        self._runners = runners
        self._stopping = Event()
        self._pollers: list[Thread] = []
        self._cycles = BackgroundScheduler(
            timezone=UTC, executors={"default": ThreadPoolExecutor(len(runners) + 2)}
        )
        for runner in runners:
            self._cycles.add_job(
                runner.run_due_cycles,
                _NextMark(runner.plant.settings.cycle_min),
                id=runner.plant.name,
                # A late cycle is better than none. One that overlaps another returns at once.
                misfire_grace_time=None,
                max_instances=3,
            )
        self._cycles.start()

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """Run a periodic job in real time, starting soon.

        It has a thread of its own, because APScheduler would time it by the wall clock.
        """
        Thread(target=self._repeat, args=(seconds, job), name="job", daemon=True).start()

    def next_run(self, plant: str) -> datetime:
        next_run: datetime = self._cycles.get_job(plant).next_run_time
        return next_run

    def start_polling(self) -> None:
        """Tick each plant in real time. A simulation calls `tick` itself instead."""
        for runner in self._runners:
            poller = Thread(target=self._poll, args=(runner,), name=runner.plant.name, daemon=True)
            self._pollers.append(poller)
            poller.start()

    def tick(self, runner: PlantRunner) -> None:
        runner.tick()
        self.wake(runner)

    def wake(self, runner: PlantRunner) -> None:
        """Bring a due cycle forward.

        APScheduler knows only the wall clock's marks: not the first cycle, a requested one, or
        the marks of a clock that is simulated or has stepped.
        """
        if runner.cycle_is_due() and not runner.is_cycling():
            # Even if the job is already due: after a step, APScheduler sleeps out its old wait.
            self._cycles.modify_job(runner.plant.name, next_run_time=datetime.now(UTC))

    def stop(self) -> None:
        self._stopping.set()
        for poller in self._pollers:
            poller.join()
        self._cycles.shutdown(wait=False)

    def _repeat(self, seconds: float, job: Callable[[], None]) -> None:
        due_s = time.monotonic() + min(seconds, FIRST_JOB_S)
        while not self._stopping.wait(max(due_s - time.monotonic(), 0)):
            try:
                job()
            except Exception:
                log.exception("a periodic job failed")
            # Skip the runs that a long run has overlapped.
            due_s += seconds * (1 + max(time.monotonic() - due_s, 0) // seconds)

    def _poll(self, runner: PlantRunner) -> None:
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self.tick(runner)
            except Exception:
                # No heartbeat went out. If this goes on, the PLC takes over.
                log.exception("%s: a poll failed", runner.plant.name)
            pause_s = runner.plant.settings.poll_s if runner.loop else STANDBY_POLL_S
            self._stopping.wait(max(began + pause_s - time.monotonic(), 0.01))
