"""Posts alarms to web addresses, without ever holding up the control loop."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from math import inf
from threading import Event, Lock, Thread
from time import monotonic

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.records import Alarm, Record
from service.scada.courier import Courier, Failure
from service.scada.notifications import AlarmFilter, ChangeFilter, Notification
from service.scada.receivers.addresses import parse_receivers
from service.scada.receivers.receiver import Batch, Receiver

log = logging.getLogger(__name__)

BATCH_S = 2.0  # Alarms within this time share one message.
MAX_MESSAGES_PER_MINUTE = 10
MAX_EVENTS_PER_MINUTE = 100  # Where each is a message. PagerDuty takes about 120.
MAX_QUEUED = 1000  # Notifications waiting for one address.
MAX_RETRY_PAUSE_S = 300.0  # The pause between retries doubles up to this.
FAILURES_FOR_ALARM = 3  # In a row. A refusal loses a message, so one of those is enough.
CLOSE_WAIT_S = 3.0
ActiveAlarms = Callable[[], Iterable[Alarm]]


class Webhooks:
    """A `Recorder`. Each address has its own thread and queue, so a dead one delays no other."""

    def __init__(self, urls: Sequence[str], active: ActiveAlarms = tuple) -> None:
        """`active` gives the alarms of the plants that this process leads, however old."""
        self._stop = Event()
        self._outboxes = [_Outbox(receiver, active) for receiver in parse_receivers(urls)]
        self._threads = [
            Thread(target=outbox.run, args=(self._stop,), name="webhook", daemon=True)
            for outbox in self._outboxes
        ]
        for thread in self._threads:
            thread.start()

    def add(self, *records: Record) -> None:
        if alarms := [record for record in records if isinstance(record, Alarm)]:
            for outbox in self._outboxes:
                outbox.put(alarms)

    def conditions(self) -> Iterator[Condition]:
        """One for each webhook that is failing."""
        return (each for outbox in self._outboxes if (each := outbox.condition))

    def close(self) -> None:
        """Queued notifications get one last try."""
        self._stop.set()
        deadline_s = monotonic() + CLOSE_WAIT_S
        for thread in self._threads:
            thread.join(max(deadline_s - monotonic(), 0))


class _Queue:
    """The notifications that wait for one address. Any thread may add to it."""

    def __init__(self, select: AlarmFilter | ChangeFilter) -> None:
        self._select = select
        self._lock = Lock()
        self._waiting: list[Notification] = []
        self._dropped = 0

    def put(self, alarms: Iterable[Alarm]) -> None:
        with self._lock:
            self._waiting += filter(None, (self._select.take(each, monotonic()) for each in alarms))
            self._trim()

    def settle(self) -> None:
        with self._lock:
            self._waiting += self._select.settled(monotonic())
            self._trim()

    def take(self, *, only_one: bool) -> Batch | None:
        """A single one is a critical raise by preference, which nothing of its alarm precedes."""
        with self._lock:
            if not self._waiting:
                return None
            if only_one:
                taken = [self._waiting.pop(self._first(urgent=True))]
            else:
                taken, self._waiting = self._waiting, []
            dropped, self._dropped = self._dropped, 0
        return Batch(taken, dropped)

    def put_back(self, batch: Batch) -> None:
        with self._lock:
            self._waiting[:0] = batch.notifications
            self._dropped += batch.dropped
            self._trim()

    def _trim(self) -> None:
        """Drop the oldest notifications from a full queue, but critical raises last."""
        while len(self._waiting) > MAX_QUEUED:
            del self._waiting[self._first(urgent=False)]
            self._dropped += 1

    def _first(self, *, urgent: bool) -> int:
        return next((i for i, each in enumerate(self._waiting) if each.urgent == urgent), 0)


class _Outbox:
    """Decides when to post to one address, and whether that address counts as failing."""

    def __init__(self, receiver: Receiver, active: ActiveAlarms) -> None:
        self._receiver, self._active = receiver, active
        self._courier = Courier(receiver)
        self._queue = _Queue(ChangeFilter() if receiver.keeps_alarm_list else AlarmFilter())
        most = MAX_EVENTS_PER_MINUTE if receiver.one_event_a_message else MAX_MESSAGES_PER_MINUTE
        self._sent_at_s = deque([-inf] * most, maxlen=most)
        self._failures = 0
        self._pause_s = 0.0
        self._retry_at_s = -inf
        self._refused: Batch | None = None
        self.condition: Condition | None = None

    def put(self, alarms: Iterable[Alarm]) -> None:
        self._queue.put(self._without_own(alarms))

    def run(self, stop: Event) -> None:
        with closing(self._courier):
            while not stop.wait(BATCH_S):
                self._queue.settle()
                while self._may_send() and (batch := self._take() or self._repeat()):
                    self._send(batch)
                    if not self._receiver.one_event_a_message:
                        break
            while (batch := self._take()) and self._send(batch):
                pass

    def _without_own(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """News of its own failure would come too late, and could keep that failure going."""
        own = catalogue.WEBHOOK_FAILING.key(self._receiver.name)
        return [alarm for alarm in alarms if (alarm.code, alarm.subject) != own]

    def _may_send(self) -> bool:
        return monotonic() >= max(self._sent_at_s[0] + 60, self._retry_at_s)

    def _take(self) -> Batch | None:
        return self._queue.take(only_one=self._receiver.one_event_a_message)

    def _repeat(self) -> Batch | None:
        """With nothing new: the active alarms again, or a refused message, to see a recovery."""
        idle_s = monotonic() - self._sent_at_s[-1]
        if resend_s := self._receiver.resend_s:
            return Batch(()) if idle_s >= resend_s else None
        return self._refused if idle_s >= MAX_RETRY_PAUSE_S else None

    def _send(self, batch: Batch) -> bool:
        """Whether the message was accepted."""
        active = self._without_own(self._active()) if self._receiver.resend_s else ()
        failure = self._courier.post(replace(batch, active=active))
        if failure and not failure.is_refusal:
            self._retry_later(batch, failure)
        else:
            self._pause_s = 0.0
            self._sent_at_s.append(monotonic())
            if failure:
                label = self._receiver.label
                log.error("%s: %s, so a message is lost: %s", label, failure.reason, failure.cure)
            self._refused = batch if failure else None
        self._judge(failure)
        return failure is None

    def _retry_later(self, batch: Batch, failure: Failure) -> None:
        self._pause_s = min(2 * self._pause_s or 1.0, self._receiver.resend_s or MAX_RETRY_PAUSE_S)
        self._retry_at_s = monotonic() + self._pause_s
        label = self._receiver.label
        log.warning("%s: %s. Trying again in %g s.", label, failure.reason, self._pause_s)
        if batch is not self._refused:
            self._queue.put_back(batch)

    def _judge(self, failure: Failure | None) -> None:
        self._failures = self._failures + 1 if failure else 0
        if failure is None:
            self.condition = None
        elif failure.is_refusal or self._failures >= FAILURES_FOR_ALARM:
            # The alarm leaves out even the host, since it goes to viewers and other receivers.
            self.condition = catalogue.WEBHOOK_FAILING.condition(
                self._receiver.name,
                format=self._receiver.format,
                reason=failure.reason,
                cure=failure.cure,
            )
