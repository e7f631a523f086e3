"""Writes records on a thread of its own, so that control never waits for the database."""

import logging
from threading import Condition, Thread

from service.control.records import Record
from service.store.database import Store, StoreError

log = logging.getLogger(__name__)

BATCH = 2000
RETRY_S = 1.0
CLOSING_S = 10.0


class BackgroundRecorder:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[Record] = []
        self._changed = Condition()
        self._closed = False
        self._writer = Thread(target=self._write_on, name="recorder", daemon=True)
        self._writer.start()

    def add(self, *records: Record) -> None:
        with self._changed:
            self._waiting += records
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> bool:
        """Wait until all is written. False if that takes longer than `timeout_s`."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, timeout_s)

    def close(self) -> None:
        self.flush(CLOSING_S)
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._writer.join(CLOSING_S)

    def _write_on(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                batch = self._waiting[:BATCH]
            try:
                self._store.write(batch)
            except StoreError as error:
                log.warning("the database takes no records: %s", error)
                with self._changed:
                    self._changed.wait_for(lambda: self._closed, RETRY_S)
            else:
                with self._changed:
                    del self._waiting[: len(batch)]
                    self._changed.notify_all()
