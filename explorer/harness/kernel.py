"""Threads that take turns on simulated time, so that blocking code runs the same on every run."""

import heapq
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import count
from math import inf
from typing import Any

from greenlet import getcurrent, greenlet


@dataclass(eq=False)
class Host:
    """One process's threads, which are paused or killed together."""

    alive: bool = True
    paused_until_s: float = 0.0


class Kernel:
    def __init__(self) -> None:
        self.now_s = 0.0
        self._main = getcurrent()
        self._ready: list[tuple[float, int, greenlet]] = []
        self._serial = count()
        self._hosts: dict[greenlet, Host] = {}
        self._turns: dict[greenlet, int] = {}

    def spawn(self, host: Host, work: Callable[[], None]) -> greenlet:
        thread = greenlet(work, self._main)
        self._hosts[thread] = host
        self.wake(thread)
        return thread

    def wake(self, thread: greenlet, after_s: float = 0.0) -> None:
        """Schedule a thread's next turn, in place of any turn already scheduled."""
        self._turns[thread] = turn = next(self._serial)
        if after_s < inf:
            heapq.heappush(self._ready, (self.now_s + after_s, turn, thread))

    def sleep(self, seconds: float) -> None:
        self.wake(getcurrent(), seconds)
        self._main.switch()

    def wait(self, work: Collection[Future[Any]], seconds: float) -> None:
        thread, until_s, waiting = getcurrent(), self.now_s + seconds, [True]
        for each in (each for each in work if not each.done()):
            each.add_done_callback(lambda _: self.wake(thread) if waiting else None)
        while self.now_s < until_s and not all(each.done() for each in work):
            self.sleep(until_s - self.now_s)
        waiting.clear()

    def run(self, before_each_turn: Callable[[float], None], until: Callable[[], bool]) -> None:
        try:
            while not until():
                at_s, turn, thread = heapq.heappop(self._ready)
                host = self._hosts[thread]
                if turn != self._turns[thread] or thread.dead or not host.alive:
                    continue
                if at_s < host.paused_until_s:
                    self.wake(thread, host.paused_until_s - self.now_s + 1e-6)
                    continue
                self.now_s = at_s
                before_each_turn(at_s)
                thread.switch()
        finally:
            for thread, host in list(self._hosts.items()):
                host.alive = False
                thread.throw()


class Worker(Executor):
    """One thread that does its jobs in order."""

    def __init__(self, kernel: Kernel, host: Host) -> None:
        self._kernel = kernel
        self._jobs: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._running: Future[Any] | None = None
        self._thread = kernel.spawn(host, self._work)

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        self._jobs.append((future := Future[Any](), lambda: job(*arguments)))
        if self._running is None:
            self._kernel.wake(self._thread)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        while self._jobs:
            self._jobs.pop()[0].cancel()
        self._kernel.wait([self._running] if self._running else [], inf)

    def _work(self) -> None:
        while True:
            while self._jobs:
                future, job = self._jobs.popleft()
                if future.set_running_or_notify_cancel():
                    self._running = future
                    try:
                        future.set_result(job())
                    except Exception as error:
                        future.set_exception(error)
            self._running = None
            self._kernel.sleep(inf)
