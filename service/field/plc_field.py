"""The plant's instruments over Modbus, polled so that no PLC holds up another."""

import math
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, Self

from service.clock import Clock
from service.control.field import Outcome, Receipt, Snapshot, WriteInhibit, WriteResult
from service.field.command_queue import Line
from service.field.link import PlcLink
from service.field.transport import Transport
from service.plant.plant import Plant

_GLANCE_S = 0.05
"""The wait for a PLC that was down or slow: enough to see a nearby one come back."""
_TIMEOUTS_BETWEEN_RETRIES = 5


@dataclass
class _Lane:
    """A link, and the work that it has in hand on its line."""

    link: PlcLink
    line: Line
    retry_pause_s: float
    polling: Future[None] | None = None
    beating: Future[None] | None = None
    polled_s: float = -math.inf


class PlcField:
    """Implements `service.control.field.Field`, for use from one thread.

    `patience_s` is the longest, in real time, that a call waits for PLCs which were healthy.
    """

    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        *,
        patience_s: float | None = None,
        may_write: Callable[[], bool] = lambda: True,
        transport: Transport | None = None,
    ) -> None:
        self._clock = clock
        self._may_write = may_write
        self._transport = transport = transport or Transport()
        self._poll_s = plant.settings.poll_s
        self._patience_s = patience_s or min(max(self._poll_s / 2, 1.0), 5.0)
        self._lanes: dict[str, _Lane] = {}
        self._awaited: list[Future[Any]] = []
        endpoints, serials = [plc.endpoint for plc in plant.plcs.values()], count(1)
        self._lines = {each: Line(transport.worker(each)) for each in dict.fromkeys(endpoints)}
        with ExitStack() as links:
            for name, plc in plant.plcs.items():
                link = PlcLink(plant, name, clock, may_write, transport, serials)
                links.enter_context(closing(link))
                # Asking a dead device ties up the line for a timeout, so spare those who share it.
                shared = endpoints.count(plc.endpoint) > 1
                pause_s = _TIMEOUTS_BETWEEN_RETRIES * plc.timeout_s if shared else 0.0
                self._lanes[name] = _Lane(link, self._lines[plc.endpoint], pause_s)
            self._links = links.pop_all()
        self._signals = {
            signal: name for name, lane in self._lanes.items() for signal in lane.link.latest[1]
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
        ailing: list[Future[None]] = []
        # The healthy go first on a shared line.
        for lane in sorted(self._lanes.values(), key=lambda lane: not self._is_healthy(lane)):
            if _in_hand(lane.polling) or now_s < self._rests_until_s(lane):
                continue
            group = healthy if self._is_healthy(lane) else ailing
            lane.polled_s = now_s
            lane.polling = self._start(lane, lane.link.poll, lane.polling)
            group.append(lane.polling)
        self._wait(healthy, ailing)
        links = [lane.link for lane in self._lanes.values()]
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
        lane = self._lanes[self._signals[signal]]
        receipt = lane.line.queue(partial(lane.link.send, signal, value), urgent)
        if self._is_healthy(lane) and not _in_hand(lane.polling):
            self._awaited.append(receipt)
        return receipt

    def beat(self, withheld: Collection[str] = ()) -> None:
        healthy, self._awaited = self._awaited, []
        for name, lane in self._lanes.items():
            if name in withheld:
                if lane.beating and lane.beating.cancel():
                    lane.beating = None
            elif lane.link.up and not _in_hand(lane.beating):
                lane.beating = self._start(lane, lane.link.beat, lane.beating)
                if self._is_healthy(lane) and not _in_hand(lane.polling):
                    healthy.append(lane.beating)
        self._wait([each for each in healthy if not each.done()], ())

    def write(self, device: str, on: bool) -> WriteResult:
        """For a script: command a device, and read it straight back. The loop uses `send`."""
        if f"{device}.command" not in self._signals:
            return WriteResult(Outcome.FAILED, f"{device} has no command tag")
        return self.set_point(f"{device}.command", on)

    def set_point(self, signal: str, value: float) -> WriteResult:
        """The same for a number."""
        return self._lanes[self._signals[signal]].link.write(signal, value)

    def hang_up(self) -> None:
        for lane in self._lanes.values():
            # A worker that has been shut down refuses work, and has hung up already.
            with suppress(RuntimeError):
                lane.line.worker.submit(lane.link.hang_up)

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.link.closing = True
        for line in self._lines.values():
            line.worker.shutdown(cancel_futures=True)
        self._links.close()

    def _write_inhibit(self) -> WriteInhibit | None:
        beats = {name: lane.link.heartbeat for name, lane in self._lanes.items() if lane.link.up}
        plc = next((plc for plc, beat in beats.items() if beat.second_master), None)
        if not self._may_write():
            return WriteInhibit(taken_over=plc is not None)
        if plc:
            return WriteInhibit(second_master_at=plc)
        if any(beat.listening for beat in beats.values()):
            return WriteInhibit()
        return None

    def _rests_until_s(self, lane: _Lane) -> float:
        link = lane.link
        if not link.up:
            return lane.polled_s + lane.retry_pause_s
        if link.poll_took_s >= self._patience_s and not self._may_write():
            # Slow polls back to back would leave a new leader no moment in which to connect.
            return (link.poll_ended_s or 0.0) + self._poll_s
        return -math.inf

    def _is_healthy(self, lane: _Lane) -> bool:
        untried = lane.polling is None
        return untried or (lane.link.up and lane.link.poll_took_s < self._patience_s)

    def _wait(self, healthy: Collection[Future[Any]], ailing: Collection[Future[Any]]) -> None:
        transport = self._transport
        started_s = transport.stopwatch()
        transport.wait(healthy, self._patience_s)
        transport.wait(ailing, max(0.0, started_s + _GLANCE_S - transport.stopwatch()))

    @staticmethod
    def _start(
        lane: _Lane, work: Callable[[Callable[[], None]], None], last: Future[None] | None
    ) -> Future[None]:
        if last and (bug := last.exception()):
            lane.polling = lane.beating = None
            raise bug
        return lane.line.worker.submit(work, lane.line.flush)


def _in_hand(work: Future[None] | None) -> bool:
    return work is not None and not work.done()
