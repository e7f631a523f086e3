"""Posts alarms to web addresses, without ever holding up the control loop."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from ipaddress import ip_address
from threading import Event, Lock, Thread
from typing import Any

import httpx

from service.control.records import Alarm, Record
from service.errors import InputError
from service.scada.notifications import Notice, Sieve, message

log = logging.getLogger(__name__)

BATCH_S = 2.0
MOST_A_MINUTE = 10
MOST_QUEUED = 1000
MOST_ADDRESSES = 16
LONGEST_PAUSE_S = 300.0
TIMEOUT_S = 10.0
CLOSING_S = 3.0
_WORTH_A_RETRY = (408, 425, 429)


class Webhooks:
    """A recorder. Each address has a thread and a queue, so a dead one delays no other."""

    def __init__(
        self,
        urls: Sequence[str],
        *,
        batch_s: float = BATCH_S,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        if len(urls) > MOST_ADDRESSES:
            raise InputError(f"--webhook: give {MOST_ADDRESSES} addresses at most")
        parsed = dict.fromkeys(_parse(number, url) for number, url in enumerate(urls, start=1))
        # It would log each request's whole URL, which is often the secret.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        self._monotonic = monotonic
        self._batch_s = batch_s
        self._sieve = Sieve()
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
                taken = (self._sieve.take(alarm, self._monotonic()) for alarm in alarms)
                self._queue([notice for notice in taken if notice])

    def close(self) -> None:
        """What still waits gets one last try."""
        self._stop.set()
        deadline_s = time.monotonic() + CLOSING_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0))

    def _queue(self, notices: Sequence[Notice]) -> None:
        for outbox in self._outboxes:
            outbox.put(notices)

    def _run(self, outbox: "_Outbox") -> None:
        with outbox.client:
            while not self._stop.wait(self._batch_s):
                with self._lock:
                    self._queue(self._sieve.settled(self._monotonic()))
                if outbox.may_send(self._monotonic()):
                    outbox.send(self._monotonic)
            outbox.send(self._monotonic)


class _Outbox:
    def __init__(self, number: int, url: httpx.URL) -> None:
        self._url = url
        self._name = f"webhook {number} ({url.host})"
        try:
            self.client = httpx.Client(
                timeout=TIMEOUT_S, follow_redirects=False, trust_env=not _is_local(url.host)
            )
        except (ValueError, OSError, ImportError, httpx.InvalidURL):
            cure = "check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and SSL_CERT_FILE"
            raise InputError(f"{self._name}: no client can be set up: {cure}") from None
        self._lock = Lock()
        self._waiting: list[Notice] = []
        self._dropped = 0
        self._sent_at_s: deque[float] = deque(maxlen=MOST_A_MINUTE)
        self._pause_s = 0.0
        self._retry_at_s: float | None = None

    def put(self, notices: Sequence[Notice]) -> None:
        with self._lock:
            self._waiting += notices
            self._trim()

    def may_send(self, now_s: float) -> bool:
        spent = len(self._sent_at_s) == MOST_A_MINUTE and now_s - self._sent_at_s[0] < 60
        return not spent and (self._retry_at_s is None or now_s >= self._retry_at_s)

    def send(self, monotonic: Callable[[], float]) -> None:
        with self._lock:
            notices, self._waiting = self._waiting, []
            dropped, self._dropped = self._dropped, 0
        if not notices:
            return
        if trouble := self._post(message(notices, dropped)):
            self._pause_s = min(2 * self._pause_s or 1.0, LONGEST_PAUSE_S)
            self._retry_at_s = monotonic() + self._pause_s
            log.warning("%s: %s. Trying again in %g s.", self._name, trouble, self._pause_s)
            with self._lock:
                self._waiting[:0] = notices
                self._dropped += dropped
                self._trim()
        else:
            self._pause_s, self._retry_at_s = 0.0, None
            self._sent_at_s.append(monotonic())

    def _post(self, body: dict[str, Any]) -> str:
        """Why it should be tried again, if it should. The reply's body is never read."""
        try:
            with self.client.stream("POST", self._url, json=body) as response:
                status = response.status_code
        except Exception as error:  # The thread must live on. The error's text may hold the URL.
            return type(error).__name__
        if status >= 500 or status in _WORTH_A_RETRY:
            return f"it answered {status}"
        if status >= 300:
            log.error("%s answered %d, so a message is lost: check the address", self._name, status)
        return ""

    def _trim(self) -> None:
        """The oldest go first, and critical raises last."""
        while len(self._waiting) > MOST_QUEUED:
            del self._waiting[next((i for i, n in enumerate(self._waiting) if not n.urgent), 0)]
            self._dropped += 1


def _parse(number: int, text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        sound = url.scheme in ("http", "https") and url.host and text.split() == [text]
        if sound and (url.port is None or 0 < url.port < 65536):
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError(
        f"--webhook or PUMPWISE_WEBHOOKS: address {number} is not a web address (it is not shown, "
        "since it may hold a secret): write it as https://HOST/PATH"
    )


def _is_local(host: str) -> bool:
    """No proxy can reach such a host for us."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
