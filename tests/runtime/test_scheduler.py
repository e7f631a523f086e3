"""The real APScheduler thread, under a wall clock that steps."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from queue import Empty, Queue
from types import SimpleNamespace

import pytest

from service.control.cycle.triggers import CycleTriggers
from service.runtime.scheduler import Scheduler

NOON = datetime(2026, 1, 12, 12, 1, tzinfo=UTC)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Far less than the minutes for which a missed step stalls the scheduler.
PATIENCE_S = 20
each_step = pytest.mark.parametrize(
    ("before", "after"),
    [
        (NOON, NOON + timedelta(minutes=25)),
        (NOON, NOON - timedelta(minutes=25)),
        (NOON, EPOCH),
        (EPOCH, NOON),
    ],
    ids=["forward", "back", "to-1970", "from-1970"],
)
pytestmark = pytest.mark.timeout(60)


class WallClock:
    def set(self, now):
        self._zero = now - timedelta(seconds=time.monotonic())

    def now(self):
        return self._zero + timedelta(seconds=time.monotonic())


class PlantRunner:
    """A plant whose cycles only note why they ran."""

    plant = SimpleNamespace(name="plant", settings=SimpleNamespace(cycle_min=10, poll_s=0.02))
    loop = True

    def __init__(self, clock):
        self.triggers = CycleTriggers(clock, 10)
        self.cycles = Queue()

    def tick(self):
        pass

    def cycle_is_due(self):
        return self.triggers.due() is not None

    def is_cycling(self):
        return False

    def run_due_cycles(self):
        while trigger := self.triggers.take():
            self.cycles.put(trigger)


@pytest.fixture
def clock(monkeypatch):
    clock = WallClock()

    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return clock.now().astimezone(tz)

    monkeypatch.setattr("apscheduler.schedulers.base.datetime", Stepped)
    monkeypatch.setattr("service.runtime.scheduler.datetime", Stepped)
    return clock


@contextmanager
def scheduling(clock, start):
    clock.set(start)
    runner = PlantRunner(clock)
    scheduler = Scheduler([runner])
    try:
        yield scheduler, runner
    finally:
        scheduler.stop()


@each_step
def test_cycles_go_on_after_a_step_of_the_clock(clock, before, after):
    with scheduling(clock, before) as (scheduler, runner):
        scheduler.start_polling()
        assert runner.cycles.get(timeout=PATIENCE_S) == "start"
        time.sleep(0.1)  # APScheduler goes back to sleep.
        clock.set(after)
        assert runner.cycles.get(timeout=PATIENCE_S) == "schedule"
        runner.triggers.request("override")
        assert runner.cycles.get(timeout=PATIENCE_S) == "override"
        assert after < scheduler.next_run("plant") <= after + timedelta(minutes=10)


def test_a_mark_starts_a_cycle_with_no_poll_to_prompt_it(clock):
    with scheduling(clock, NOON + timedelta(minutes=9, seconds=-1)) as (_, runner):
        assert runner.cycles.get(timeout=PATIENCE_S) == "start"


@each_step
def test_periodic_jobs_keep_their_period_over_a_step_of_the_clock(clock, before, after):
    often, hourly = Queue(), Queue()
    with scheduling(clock, before) as (scheduler, _):
        scheduler.every(0.02, lambda: often.put(clock.now()))
        scheduler.every(3600, lambda: hourly.put(clock.now()))
        often.get(timeout=PATIENCE_S)
        clock.set(after)
        runs_since = 0
        while runs_since < 3:
            runs_since += abs(often.get(timeout=PATIENCE_S) - after) < timedelta(minutes=1)
    assert hourly.empty()


def test_a_periodic_job_that_fails_runs_again_until_the_scheduler_stops(clock):
    runs = Queue()

    def job():
        runs.put(None)
        raise OSError("the disk is full")

    with scheduling(clock, NOON) as (scheduler, _):
        scheduler.every(0.02, job)
        runs.get(timeout=PATIENCE_S)
        runs.get(timeout=PATIENCE_S)
    with pytest.raises(Empty):
        for _ in range(runs.qsize() + 2):
            runs.get(timeout=0.1)
