"""Shares solver processes between plants, so that one plant's hung solve delays no other."""

from contextlib import suppress
from queue import Empty, LifoQueue
from threading import Lock

from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.worker import SolverWorker

STUCK_S = 3.0
"""If no solve finishes for this many seconds while another waits, a worker is added."""


class SolverPool:
    """A `Solver` that starts with one worker process, and grows to at most `most`."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = Lock()
        self._finished = 0
        self._closed = False
        self.workers = [SolverWorker()]
        self._idle: LifoQueue[SolverWorker] = LifoQueue()
        self._idle.put(self.workers[0])

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        worker = self._take()
        try:
            return worker.solve(problem, rung, seconds)
        finally:
            self._finished += 1
            self._idle.put(worker)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self.workers:
            worker.close()

    def _take(self) -> SolverWorker:
        while True:
            finished = self._finished
            with suppress(Empty):
                return self._idle.get(timeout=STUCK_S)
            with self._lock:
                is_stuck = finished == self._finished
                if is_stuck and len(self.workers) < self._most and not self._closed:
                    # Count this as progress, so that other waiting solves add no more workers.
                    self._finished += 1
                    self.workers.append(SolverWorker())
                    return self.workers[-1]
