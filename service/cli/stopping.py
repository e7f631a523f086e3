"""Turns the signals that end a long-running command into an orderly stop."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from threading import Event

from service.cli.logs import set_up_logging

LOOK_EVERY_S = 0.1
STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    STOP_SIGNALS.append(signal.SIGBREAK)


class _StopRequest(Event):
    """An event that a signal handler sets, for the main thread to wait on.

    An ordinary wait would never end on Windows, where a signal does not interrupt it. It also
    holds the event's lock for a moment, and a handler that ran just then would wait for ever.
    """

    def on_signal(self, *_: object) -> None:
        if not self.is_set():  # A second signal may interrupt this handler.
            self.set()

    def wait(self, timeout: float | None = None) -> bool:
        end_s = time.monotonic() + (inf if timeout is None else timeout)
        while not self.is_set() and (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, LOOK_EVERY_S))
        return self.is_set()


@contextmanager
def until_stopped(json_logs: bool = False) -> Iterator[Event]:
    """Log to standard error, and turn Ctrl-C, Ctrl-Break and SIGTERM into an orderly stop."""
    set_up_logging(json_logs)
    stop = _StopRequest()
    for number in STOP_SIGNALS:
        signal.signal(number, stop.on_signal)
    yield stop
