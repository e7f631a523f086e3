"""The field of a plant with PLCs, of any protocol, polled so that no PLC holds up another."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self

from service.arguments import DATA_DIR
from service.clock import Clock
from service.control.field import Outcome, Receipt, Snapshot, WriteInhibit, WriteResult
from service.field.drivers import driver_for
from service.field.link import PlcLink
from service.field.transport import Transport
from service.plant.plant import Plant

_BRIEF_WAIT_S = 0.05
"""The wait for a PLC that was down or slow. It is enough to see a PLC on the LAN come back."""
_TIMEOUTS_BETWEEN_RETRIES = 5
"""Asking a dead PLC holds up a shared endpoint for a timeout, so it is asked only this often."""
_Queued = tuple[Future[Receipt], Callable[[], Receipt]]


class _CommandQueue:
    """The commands that wait for one endpoint. They go out between the requests of a poll."""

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


@dataclass
class _Channel:
    """A PLC's link, and its poll and heartbeat that are under way."""

    link: PlcLink
    commands: _CommandQueue
    retry_pause_s: float
    polling: Future[None] | None = None
    beating: Future[None] | None = None
    polled_s: float = -math.inf


class PlcField:
    """Implements `service.control.field.Field`, for use from one thread.

    `patience_s` is the longest, in real time, that a call waits for PLCs which were healthy.
    `data_dir` is the service's, which holds any certificates.
    """

    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        *,
        patience_s: float | None = None,
        may_write: Callable[[], bool] = lambda: True,
        transport: Transport | None = None,
        data_dir: Path = DATA_DIR,
    ) -> None:
        self._clock = clock
        self._may_write = may_write
        self._transport = transport = transport or Transport()
        self._poll_s = plant.settings.poll_s
        self._patience_s = patience_s or min(max(self._poll_s / 2, 1.0), 5.0)
        self._channels: dict[str, _Channel] = {}
        self._awaited: list[Future[Any]] = []
        endpoints, serials = [plc.endpoint for plc in plant.plcs.values()], count(1)
        self._queues = {
            each: _CommandQueue(transport.worker(each)) for each in dict.fromkeys(endpoints)
        }
        with ExitStack() as links:
            for name, plc in plant.plcs.items():
                link = PlcLink(
                    driver_for(plant, name, data_dir), clock, may_write, transport, serials
                )
                links.enter_context(closing(link))
                shared = endpoints.count(plc.endpoint) > 1
                pause_s = _TIMEOUTS_BETWEEN_RETRIES * plc.timeout_s if shared else 0.0
                self._channels[name] = _Channel(link, self._queues[plc.endpoint], pause_s)
            self._links = links.pop_all()
        self._signals = {
            signal: name
            for name, channel in self._channels.items()
            for signal in channel.link.latest[1]
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def signals(self) -> Mapping[str, str]:
        return self._signals

    def read(self) -> Snapshot:
        now_s = self._clock.monotonic()
        healthy: list[Future[None]] = []
        unhealthy: list[Future[None]] = []
        # On a shared endpoint, the healthy PLCs go first.
        for channel in sorted(
            self._channels.values(), key=lambda channel: not self._is_healthy(channel)
        ):
            if _under_way(channel.polling) or now_s < self._next_poll_s(channel):
                continue
            group = healthy if self._is_healthy(channel) else unhealthy
            channel.polled_s = now_s
            channel.polling = self._start(channel, channel.link.poll, channel.polling)
            group.append(channel.polling)
        self._wait(healthy, unhealthy)
        links = [channel.link for channel in self._channels.values()]
        connecting = any(link.poll_ended_s is None for link in links)
        statuses = tuple(link.status() for link in links)
        latest = {link.name: link.latest for link in links}
        return Snapshot(
            {name: each for _, readings in latest.values() for name, each in readings.items()},
            statuses,
            self._write_inhibit(),
            {name: poll for name, (poll, _) in latest.items() if poll},
            connecting,
        )

    def send(self, signal: str, value: float, *, urgent: bool = False) -> Future[Receipt]:
        channel = self._channels[self._signals[signal]]
        receipt = channel.commands.put(partial(channel.link.send, signal, value), urgent)
        if self._is_healthy(channel) and not _under_way(channel.polling):
            self._awaited.append(receipt)
        return receipt

    def beat(self, withheld: Collection[str] = ()) -> None:
        healthy, self._awaited = self._awaited, []
        for name, channel in self._channels.items():
            if name in withheld:
                if channel.beating and channel.beating.cancel():
                    channel.beating = None
            elif channel.link.up and not _under_way(channel.beating):
                channel.beating = self._start(channel, channel.link.beat, channel.beating)
                if self._is_healthy(channel) and not _under_way(channel.polling):
                    healthy.append(channel.beating)
        self._wait([each for each in healthy if not each.done()], ())

    def write(self, device: str, on: bool) -> WriteResult:
        """For a script: command a device, and read it straight back. The loop uses `send`."""
        if f"{device}.command" not in self._signals:
            return WriteResult(Outcome.FAILED, f"{device} has no command tag")
        return self.set_point(f"{device}.command", on)

    def set_point(self, signal: str, value: float) -> WriteResult:
        """For a script: write a number, and read it straight back."""
        return self._channels[self._signals[signal]].link.write(signal, value)

    def hang_up(self) -> None:
        for channel in self._channels.values():
            # A worker that has been shut down refuses work, but has hung up already.
            with suppress(RuntimeError):
                channel.commands.worker.submit(channel.link.hang_up)

    def close(self) -> None:
        for channel in self._channels.values():
            channel.link.closing = True
        for queue in self._queues.values():
            queue.worker.shutdown(cancel_futures=True)
        self._links.close()

    def _write_inhibit(self) -> WriteInhibit | None:
        beats = {
            name: channel.link.heartbeat
            for name, channel in self._channels.items()
            if channel.link.up
        }
        plc = next((plc for plc, beat in beats.items() if beat.second_master), None)
        if not self._may_write():
            return WriteInhibit(taken_over=plc is not None)
        if plc:
            return WriteInhibit(second_master_at=plc)
        if any(beat.listening for beat in beats.values()):
            return WriteInhibit()
        return None

    def _next_poll_s(self, channel: _Channel) -> float:
        link = channel.link
        if not link.up:
            return channel.polled_s + channel.retry_pause_s
        if link.poll_took_s >= self._patience_s and not self._may_write():
            # Slow polls back to back would leave a new leader no moment in which to connect.
            return (link.poll_ended_s or 0.0) + self._poll_s
        return -math.inf

    def _is_healthy(self, channel: _Channel) -> bool:
        untried = channel.polling is None
        return untried or (channel.link.up and channel.link.poll_took_s < self._patience_s)

    def _wait(self, healthy: Collection[Future[Any]], unhealthy: Collection[Future[Any]]) -> None:
        transport = self._transport
        started_s = transport.stopwatch()
        transport.wait(healthy, self._patience_s)
        transport.wait(unhealthy, max(0.0, started_s + _BRIEF_WAIT_S - transport.stopwatch()))

    @staticmethod
    def _start(
        channel: _Channel, work: Callable[[Callable[[], None]], None], last: Future[None] | None
    ) -> Future[None]:
        if last and (bug := last.exception()):
            channel.polling = channel.beating = None
            raise bug
        return channel.commands.worker.submit(work, channel.commands.flush)


def _under_way(work: Future[None] | None) -> bool:
    return work is not None and not work.done()
