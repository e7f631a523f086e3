"""Turns the signals that end a long-running command into an orderly stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from service.cli.logs import set_up_logging


@contextmanager
def until_stopped(json_logs: bool = False) -> Iterator[Event]:
    """Log to standard error, and turn Ctrl-C and SIGTERM into an orderly stop."""
    set_up_logging(json_logs)
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    yield stop
