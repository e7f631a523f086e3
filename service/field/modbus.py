"""The plant's instruments over Modbus, polled so that no PLC holds up another."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Self

from service.clock import Clock
from service.control.field import Bar, Outcome, Snapshot, WriteResult
from service.field.link import PlcLink
from service.plant.plant import Plant

_GLANCE_S = 0.05
"""The wait for a PLC that was down or slow: enough to see a nearby one come back."""
_TIMEOUTS_BETWEEN_RETRIES = 5


@dataclass
class _Lane:
    """A link, and the work that it has in hand on its endpoint's worker."""

    link: PlcLink
    worker: ThreadPoolExecutor
    retry_pause_s: float
    polling: Future[None] | None = None
    beating: Future[None] | None = None
    polled_s: float = -math.inf


class ModbusField:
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
    ) -> None:
        self._clock = clock
        self._may_write = may_write
        self._patience_s = patience_s or min(max(plant.settings.poll_s / 2, 1.0), 5.0)
        self._lanes: dict[str, _Lane] = {}
        endpoints = [plc.endpoint for plc in plant.plcs.values()]
        self._workers = {each: ThreadPoolExecutor(1, f"modbus {each}") for each in set(endpoints)}
        with ExitStack() as links:
            for name, plc in plant.plcs.items():
                link = links.enter_context(closing(PlcLink(plant, name, clock, may_write)))
                # Asking a dead device ties up the line for a timeout, so spare those who share it.
                shared = endpoints.count(plc.endpoint) > 1
                pause_s = _TIMEOUTS_BETWEEN_RETRIES * plc.timeout_s if shared else 0.0
                self._lanes[name] = _Lane(link, self._workers[plc.endpoint], pause_s)
            self._links = links.pop_all()
        self._signals = {
            signal: name for name, lane in self._lanes.items() for signal in lane.link.readings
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
            resting = not lane.link.up and now_s < lane.polled_s + lane.retry_pause_s
            if resting or _in_hand(lane.polling):
                continue
            group = healthy if self._is_healthy(lane) else ailing
            lane.polled_s = now_s
            lane.polling = self._start(lane, lane.link.poll, lane.polling)
            group.append(lane.polling)
        self._wait(healthy, ailing)
        links = [lane.link for lane in self._lanes.values()]
        statuses = tuple(link.status() for link in links)
        readings = {name: each for link in links for name, each in link.readings.items()}
        return Snapshot(readings, statuses, self._bar(now_s))

    def write(self, device: str, on: bool) -> WriteResult:
        # Sent from the caller's thread: a command in a queue could land after it had "failed".
        plc = self._signals.get(f"{device}.command")
        if plc is None:
            return WriteResult(Outcome.FAILED, f"{device} has no command tag")
        return self._lanes[plc].link.write(f"{device}.command", on)

    def set_point(self, signal: str, value: float) -> WriteResult:
        return self._lanes[self._signals[signal]].link.write(signal, value)

    def beat(self, withheld: Collection[str] = ()) -> None:
        healthy: list[Future[None]] = []
        for name, lane in self._lanes.items():
            if name not in withheld and lane.link.up and not _in_hand(lane.beating):
                lane.beating = self._start(lane, lane.link.beat, lane.beating)
                if self._is_healthy(lane) and not _in_hand(lane.polling):
                    healthy.append(lane.beating)
        self._wait(healthy, ())

    def close(self) -> None:
        for worker in self._workers.values():
            worker.shutdown(cancel_futures=True)
        self._links.close()

    def _bar(self, now_s: float) -> Bar | None:
        if not self._may_write():
            return Bar("lease", "The lease could not be renewed in the database, so writing stops.")
        beats = {name: lane.link.heartbeat for name, lane in self._lanes.items()}
        if rival := next((plc for plc, beat in beats.items() if now_s < beat.rival_until_s), None):
            return Bar(
                "rival", f"Another master sends heartbeats to PLC {rival}, so writing stops."
            )
        if any(now_s < beat.listening_until_s for beat in beats.values()):
            return Bar("", "Listening for another master.")
        return None

    def _is_healthy(self, lane: _Lane) -> bool:
        untried = lane.polling is None
        return untried or (lane.link.up and lane.link.poll_took_s < self._patience_s)

    def _wait(self, healthy: Iterable[Future[None]], ailing: Iterable[Future[None]]) -> None:
        started_s = time.monotonic()
        wait(healthy, self._patience_s)
        wait(ailing, max(0.0, started_s + _GLANCE_S - time.monotonic()))

    @staticmethod
    def _start(lane: _Lane, work: Callable[[], None], last: Future[None] | None) -> Future[None]:
        if last and (bug := last.exception()):
            lane.polling = lane.beating = None
            raise bug
        return lane.worker.submit(work)


def _in_hand(work: Future[None] | None) -> bool:
    return work is not None and not work.done()
