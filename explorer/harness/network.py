"""Gives a process's field its clients, threads and time, all of them simulated."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor, Future
from itertools import groupby
from typing import Any

from explorer.harness.kernel import Host, Worker
from explorer.harness.line import Line
from explorer.harness.opcua import SharedSession, SimulatedServer
from explorer.harness.site import Site
from plc_adapters.interface import Client, Quality, Sample
from plc_adapters.modbus.tags import ModbusTag
from plc_adapters.opcua.client import OpcUaClient
from service.clock import Clock
from service.field.driver import Driver
from service.field.transport import Transport


class SimulatedTransport(Transport):
    def __init__(self, site: Site, host: Host, process: str) -> None:
        self.random = site.random
        self._site, self._host, self._process = site, host, process
        self._sessions = defaultdict[int, SharedSession](SharedSession)

    def client(self, driver: Driver[Any], clock: Clock) -> Client[Any]:
        site, tags = self._site, [each.tag for each in driver.signals]
        line = Line(site, self._process, driver.name)
        if not line.plc.spec.opcua:
            return _ModbusClient(site, line, tags)
        server = SimulatedServer(site, line, self._sessions[line.plc.spec.port])
        return OpcUaClient(
            server, tags, driver.plc.timeout_s, now=site.now, stopwatch=site.monotonic
        )

    def worker(self, endpoint: str) -> Executor:
        return Worker(self._site.kernel, self._host)

    def wait(self, work: Collection[Future[Any]], seconds: float) -> None:
        self._site.kernel.wait(work, seconds)

    def stopwatch(self) -> float:
        return self._site.kernel.now_s


class _ModbusClient:
    """A poll reads each table in turn, so the plant can move and writes can land in between."""

    def __init__(self, site: Site, line: Line, tags: Sequence[ModbusTag]) -> None:
        self._site, self._line = site, line
        by_table = groupby(sorted(tags, key=lambda tag: tag.table), lambda tag: tag.table)
        self._blocks = [list(block) for _, block in by_table]

    def poll(self, between: Callable[[], None]) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        for block in self._blocks:
            samples |= self._read(block)
            between()
        return samples

    def read(self, tag: ModbusTag) -> Sample:
        return self._read([tag])[tag.name]

    def send(self, tag: ModbusTag, value: float, check: Callable[[], None]) -> None:
        check()
        self._line.write(tag.name, value)

    def hang_up(self) -> None:
        self._line.hang_up()

    close = hang_up

    def _read(self, tags: Sequence[ModbusTag]) -> dict[str, Sample]:
        return self._line.ask(lambda: {tag.name: self._sample(tag) for tag in tags})

    def _sample(self, tag: ModbusTag) -> Sample:
        item, _, signal = tag.name.partition(".")
        if (value := self._line.plc.read(item, signal)) is None:
            return Sample(None, Quality.BAD, "its loop is broken", (), self._site.now())
        return Sample(float(value), Quality.GOOD, "", (), self._site.now())
