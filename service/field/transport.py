"""What a field needs of the machine: clients, threads and real time. A simulation replaces it."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from random import Random
from typing import Any, Protocol

from plc_adapters.modbus.tags import Sample, Tag
from service.clock import Clock
from service.field.drivers.modbus import MappedSignal, open_client
from service.plant.plant import Plant


class Client(Protocol):
    """As `plc_adapters.modbus.client.PlcClient`."""

    def poll(self, between: Callable[[], None]) -> Mapping[str, Sample]: ...

    def send(self, tag: Tag, value: float, check: Callable[[], None]) -> None: ...

    def read(self, tag: Tag) -> Sample: ...

    def hang_up(self) -> None: ...

    def close(self) -> None: ...


class Transport:
    def __init__(self) -> None:
        self.random = Random()

    def client(self, plant: Plant, plc: str, tags: Sequence[MappedSignal], clock: Clock) -> Client:
        return open_client(plant, plc, tags, clock.now)

    def worker(self, endpoint: str) -> Executor:
        """Does one job at a time, in order."""
        return ThreadPoolExecutor(1, f"modbus {endpoint}")

    def wait(self, work: Collection[Future[Any]], seconds: float) -> None:
        wait(work, seconds)

    def stopwatch(self) -> float:
        """Real seconds, which pass during a request even while a simulated clock stands still."""
        return time.monotonic()
