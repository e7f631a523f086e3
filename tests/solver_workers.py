"""Lets one test's service take over the solver process of an earlier one, to save starting it."""

from unittest.mock import patch

from service.planning.solving import pool
from service.planning.solving.solver import SolverError
from service.planning.solving.worker import SolverWorker

_spare = []


class LentWorker:
    """Stands for a `SolverWorker`. One that is closed in the middle of a solve is really closed."""

    def __init__(self):
        self._worker = _spare.pop() if _spare else SolverWorker()
        self._is_closed = False

    @property
    def pid(self):
        return self._worker.pid

    def solve(self, *request):
        if self._is_closed:
            raise SolverError("the service is stopping")
        return self._worker.solve(*request)

    def close(self):
        was_closed, self._is_closed = self._is_closed, True
        if self._worker._lock.locked() and not was_closed:
            self._worker.close()
        elif not was_closed:
            _spare.append(self._worker)


def pool_with_a_lent_worker(most):
    with patch.object(pool, "SolverWorker", LentWorker):
        return pool.SolverPool(most)


def close_spare_workers():
    while _spare:
        _spare.pop().close()
