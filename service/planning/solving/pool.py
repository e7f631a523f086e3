"""Shares solver processes between plants, so that one plant's hung solve delays no other."""

from contextlib import suppress
from queue import Empty, LifoQueue
from threading import Lock

from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.worker import SolverWorker

STUCK_S = 3.0


class SolverPool:
    """It starts with one worker, and adds one whenever no solve has finished for a while."""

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
                if (
                    finished == self._finished
                    and len(self.workers) < self._most
                    and not self._closed
                ):
                    self._finished += 1
                    self.workers.append(SolverWorker())
                    return self.workers[-1]
