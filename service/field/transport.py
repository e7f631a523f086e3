"""What a field needs of the machine: clients, threads and real time. The explorer replaces it."""

import time
from collections.abc import Collection
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from random import Random
from typing import Any

from plc_adapters.interface import Client
from service.clock import Clock
from service.field.driver import Driver


class Transport:
    def __init__(self) -> None:
        self.random = Random()

    def client(self, driver: Driver[Any], clock: Clock) -> Client[Any]:
        return driver.open_client(clock.now)

    def worker(self, endpoint: str) -> Executor:
        """Does one job at a time, in order."""
        return ThreadPoolExecutor(1, f"plc {endpoint}")

    def wait(self, work: Collection[Future[Any]], seconds: float) -> None:
        wait(work, seconds)

    def stopwatch(self) -> float:
        """Real seconds, which pass during a request even while a simulated clock stands still."""
        return time.monotonic()
