"""The commands that wait for one endpoint. They go out between the requests of a poll."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future

from service.control.field import Receipt

_Queued = tuple[Future[Receipt], Callable[[], Receipt]]


class CommandQueue:
    def __init__(self, worker: Executor) -> None:
        self.worker = worker
        self._urgent: deque[_Queued] = deque()
        self._others: deque[_Queued] = deque()

    def put(self, write: Callable[[], Receipt], urgent: bool) -> Future[Receipt]:
        receipt: Future[Receipt] = Future()
        (self._urgent if urgent else self._others).append((receipt, write))
        self.worker.submit(self.flush)
        return receipt

    def flush(self) -> None:
        """Send what is queued. Only the endpoint's worker thread calls this."""
        while queue := self._urgent or self._others:
            receipt, write = queue.popleft()
            if receipt.set_running_or_notify_cancel():
                try:
                    receipt.set_result(write())
                except Exception as bug:
                    receipt.set_exception(bug)
