"""A pool of processes for long jobs, which stops promptly on Ctrl-C and dies with its parent."""

import _thread
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from multiprocessing import connection
from threading import Event, Thread
from typing import Any, ParamSpec, TypeVar

from service.planning.solving.child import become_worker

P = ParamSpec("P")
T = TypeVar("T")
WAKE_S = 0.2
"""On Windows, Ctrl-C does not interrupt a wait for a lock, and is heard only once that ends."""
MOST_ON_WINDOWS = 61
"""Python refuses a larger pool there."""
_recalled = Event()
"""In a worker: the parent wants no more results."""


class ProcessPool(ProcessPoolExecutor):
    """An error in its `with` block, such as Ctrl-C, makes the workers abandon their jobs."""

    def __init__(self, workers: int | None = None) -> None:
        if workers and sys.platform == "win32":
            workers = min(workers, MOST_ON_WINDOWS)
        context = multiprocessing.get_context("spawn")
        self._workers_end, self._own_end = context.Pipe(duplex=False)
        super().__init__(workers, context, _start_worker, (self._workers_end,))

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return super().submit(_run_job, fn, args, kwargs)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type:
            self._own_end.close()
        self.shutdown()
        self._own_end.close()
        self._workers_end.close()


def results(futures: Iterable[Future[T]], on_done: Callable[[], None] = lambda: None) -> list[T]:
    """In the futures' order. The first error is raised at once, and cancels the rest."""
    ordered = list(futures)
    waiting = set(ordered)
    try:
        while waiting:
            done, waiting = wait(waiting, WAKE_S, FIRST_COMPLETED)
            for future in done:
                future.result()
                on_done()
    finally:
        for future in waiting:
            future.cancel()
    return [future.result() for future in ordered]


def _start_worker(pipe: Any) -> None:
    become_worker()
    Thread(target=_await_recall, args=(pipe,), daemon=True).start()


def _await_recall(pipe: Any) -> None:
    connection.wait([pipe])
    _recalled.set()
    _thread.interrupt_main()


def _run_job(job: Callable[..., T], args: tuple[Any, ...], kwargs: dict[str, Any]) -> T:
    """A job is interrupted, and its worker is not killed, so that it can tidy up its files."""
    signal.signal(signal.SIGINT, _abandon_if_recalled)
    try:
        _abandon_if_recalled()
        return job(*args, **kwargs)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _abandon_if_recalled(*_: object) -> None:
    if _recalled.is_set():
        raise KeyboardInterrupt
