"""Posts alarms to web addresses, without ever holding up the control loop."""

import logging
from collections import deque
from collections.abc import Sequence
from threading import Event, Lock, Thread
from time import monotonic
from typing import Any

import httpx

from service.control.records import Alarm, Record
from service.errors import InputError
from service.network import is_loopback
from service.scada.notifications import AlarmFilter, Notification, message

log = logging.getLogger(__name__)

BATCH_S = 2.0  # Alarms within this time share one message.
MAX_MESSAGES_PER_MINUTE = 10
MAX_QUEUED = 1000  # Notifications waiting for one address.
MAX_ADDRESSES = 16
MAX_RETRY_PAUSE_S = 300.0  # The pause between retries doubles up to this.
TIMEOUT_S = 10.0
CLOSE_WAIT_S = 3.0
_RETRY_STATUSES = (408, 425, 429)


class Webhooks:
    """A `Recorder`. Each address has its own thread and queue, so a dead one delays no other."""

    def __init__(self, urls: Sequence[str]) -> None:
        if len(urls) > MAX_ADDRESSES:
            raise InputError(f"--webhook: give {MAX_ADDRESSES} addresses at most")
        parsed = dict.fromkeys(_parse(number, url) for number, url in enumerate(urls, start=1))
        # httpx would log each request's URL, and a webhook's URL is often its secret.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        self._filter = AlarmFilter()
        self._lock = Lock()
        self._stop = Event()
        self._outboxes = [_Outbox(number, url) for number, url in enumerate(parsed, start=1)]
        self._threads = [
            Thread(target=self._run, args=(outbox,), name="webhook", daemon=True)
            for outbox in self._outboxes
        ]
        for thread in self._threads:
            thread.start()

    def add(self, *records: Record) -> None:
        alarms = [record for record in records if isinstance(record, Alarm)]
        if alarms and self._outboxes:
            with self._lock:
                taken = (self._filter.take(alarm, monotonic()) for alarm in alarms)
                self._queue([each for each in taken if each])

    def close(self) -> None:
        """Queued notifications get one last try."""
        self._stop.set()
        deadline_s = monotonic() + CLOSE_WAIT_S
        for thread in self._threads:
            thread.join(max(deadline_s - monotonic(), 0))

    def _queue(self, notifications: Sequence[Notification]) -> None:
        for outbox in self._outboxes:
            outbox.put(notifications)

    def _run(self, outbox: "_Outbox") -> None:
        with outbox.client:
            while not self._stop.wait(BATCH_S):
                with self._lock:
                    self._queue(self._filter.settled(monotonic()))
                if outbox.may_send():
                    outbox.send()
            outbox.send()


class _Outbox:
    def __init__(self, number: int, url: httpx.URL) -> None:
        self._url = url
        self._name = f"webhook {number} ({url.host})"
        try:  # A proxy from the environment could not reach our loopback.
            self.client = httpx.Client(
                timeout=TIMEOUT_S, follow_redirects=False, trust_env=not is_loopback(url.host)
            )
        except (ValueError, OSError, ImportError, httpx.InvalidURL):
            cure = "check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and SSL_CERT_FILE"
            raise InputError(f"{self._name}: no client can be set up: {cure}") from None
        self._lock = Lock()
        self._waiting: list[Notification] = []
        self._dropped = 0
        self._sent_at_s: deque[float] = deque(maxlen=MAX_MESSAGES_PER_MINUTE)
        self._pause_s = 0.0
        self._retry_at_s = 0.0

    def put(self, notifications: Sequence[Notification]) -> None:
        with self._lock:
            self._waiting += notifications
            self._trim()

    def may_send(self) -> bool:
        recent = sum(monotonic() - at_s < 60 for at_s in self._sent_at_s)
        return recent < MAX_MESSAGES_PER_MINUTE and monotonic() >= self._retry_at_s

    def send(self) -> None:
        with self._lock:
            notifications, self._waiting = self._waiting, []
            dropped, self._dropped = self._dropped, 0
        if not notifications:
            return
        if failure := self._post(message(notifications, dropped)):
            self._pause_s = min(2 * self._pause_s or 1.0, MAX_RETRY_PAUSE_S)
            self._retry_at_s = monotonic() + self._pause_s
            log.warning("%s: %s. Trying again in %g s.", self._name, failure, self._pause_s)
            with self._lock:
                self._waiting[:0] = notifications
                self._dropped += dropped
                self._trim()
        else:
            self._pause_s, self._retry_at_s = 0.0, 0.0
            self._sent_at_s.append(monotonic())

    def _post(self, body: dict[str, Any]) -> str:
        """Returns the reason to retry, or "" for no retry. The reply's body is never read."""
        try:
            with self.client.stream("POST", self._url, json=body) as response:
                status = response.status_code
        except Exception as error:  # Keep the thread alive. The error's text may hold the URL.
            return type(error).__name__
        if status >= 500 or status in _RETRY_STATUSES:
            return f"it answered {status}"
        if status >= 300:
            log.error("%s answered %d, so a message is lost: check the address", self._name, status)
        return ""

    def _trim(self) -> None:
        """Drop the oldest notifications from a full queue, but critical raises last."""
        while len(self._waiting) > MAX_QUEUED:
            del self._waiting[next((i for i, n in enumerate(self._waiting) if not n.urgent), 0)]
            self._dropped += 1


def _parse(number: int, text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        valid = url.scheme in ("http", "https") and url.host and text.split() == [text]
        if valid and (url.port is None or 0 < url.port < 65536):
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError(
        f"--webhook or PUMPWISE_WEBHOOKS: address {number} is not a web address (it is not shown, "
        "since it may hold a secret): write it as https://HOST/PATH"
    )
