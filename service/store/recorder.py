"""Moves records from the spool to the store, so that control never waits for the database."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Condition, Event, Thread

from service.control.records import Record
from service.store.database import RejectedError, Store, StoreError
from service.store.spool import SEGMENT_BYTES, Spool, decode, encode

log = logging.getLogger(__name__)

MAX_SPOOL_BYTES = 500_000_000
RETRY_S = 1.0
ADOPT_EVERY_S = 5.0  # How often to look for the spools of dead processes.
CLOSE_WAIT_S = 2.0
GATHER_S = 0.05  # The pause after a write, so that a poll's records share one transaction.


class BackgroundRecorder:
    def __init__(self, store: Store, spool_dir: Path) -> None:
        self._store = store
        self._spool = Spool(spool_dir, MAX_SPOOL_BYTES)
        self._store_trouble = ""
        self._progress = Condition()
        self._added, self._awaited, self._closed = Event(), Event(), Event()
        self._writer = Thread(target=self._write_until_closed, name="recorder", daemon=True)
        self._writer.start()

    @property
    def trouble(self) -> str:
        """Why records are not being stored, or "" while all is well."""
        disk = self._spool.disk_trouble and f"cannot write the spool: {self._spool.disk_trouble}"
        return "; ".join(filter(None, (self._store_trouble, disk)))

    @property
    def dropped(self) -> int:
        """Records lost since start-up. A cycle that loses only its plan counts as one."""
        return self._spool.dropped

    def add(self, *records: Record) -> None:
        """Spool the records, so that they survive a crash unless the disk is full. Never raises."""
        try:
            self._spool.append(self._encoded(records))
        except OSError as error:
            log.error("the spool failed: %s", error)
        self._added.set()

    def keep(self, *records: Record) -> None:
        """Like `add`, but raises StoreError unless the records would survive a power cut."""
        self.add(*records)
        if not (self._spool.sync() or self.flush(CLOSE_WAIT_S)):
            raise StoreError(self.trouble or "the spool cannot be written")

    def pending(self) -> Iterator[Record]:
        """The records not yet stored, oldest first, including those of dead processes.

        Read this before asking the store: a record that moves meanwhile is then in one or both.
        """
        self._spool.adopt()
        self._added.set()
        return self._spool.records()

    def flush(self, timeout_s: float) -> bool:
        """Wait until all is stored. False if that takes longer than `timeout_s`."""
        self._awaited.set()
        with self._progress:
            return self._progress.wait_for(lambda: not self._spool.size, timeout_s)

    def close(self) -> None:
        """What the database does not take at once stays in the spool for the next start."""
        self._awaited.set()
        with self._progress:
            self._progress.wait_for(
                lambda: not self._spool.size or self._store_trouble, CLOSE_WAIT_S
            )
        self._closed.set()
        self._added.set()
        self._writer.join(0.2)
        self._spool.close()

    def _encoded(self, records: tuple[Record, ...]) -> Iterator[bytes]:
        for record in records:
            try:
                yield encode(record)
            except (KeyError, TypeError, ValueError) as error:
                self._drop(f"a {type(record).__name__} that cannot be encoded: {error}")

    def _write_until_closed(self) -> None:
        adopted_s = time.monotonic()
        while not self._closed.is_set():
            self._added.clear()
            if time.monotonic() - adopted_s >= ADOPT_EVERY_S:
                self._spool.adopt()
                adopted_s = time.monotonic()
            try:
                moved = self._move_oldest()
            except (StoreError, OSError) as error:
                self._report(str(error))
                self._closed.wait(RETRY_S)
            else:
                self._report("")
                if not moved:
                    self._awaited.clear()
                    if not self._closed.is_set():
                        self._added.wait(ADOPT_EVERY_S)
                elif self._spool.size < SEGMENT_BYTES:
                    self._awaited.wait(GATHER_S)

    def _move_oldest(self) -> bool:
        if not (oldest := self._spool.oldest()):
            return False
        segment, lines = oldest
        records = [record for line in lines if (record := decode(line))]
        faults = self._write(records) + ["a damaged line"] * (len(lines) - len(records))
        for fault in faults:
            self._drop(fault)
        self._report("")
        self._spool.remove(segment)
        return True

    def _write(self, records: list[Record]) -> list[str]:
        """Halve a batch that is rejected until the bad records stand alone, and name those."""
        try:
            if records:
                self._store.write(records)
        except RejectedError as error:
            if len(records) == 1:
                return [f"a {type(records[0]).__name__} that the database rejects: {error}"]
            half = len(records) // 2
            return self._write(records[:half]) + self._write(records[half:])
        return []

    def _drop(self, what: str) -> None:
        log.error("dropped %s", what)
        self._spool.count_dropped()

    def _report(self, trouble: str) -> None:
        if trouble and trouble != self._store_trouble:
            log.warning("the database takes no records, so they wait in the spool: %s", trouble)
        elif self._store_trouble and not trouble:
            log.info("the database takes records again")
        with self._progress:
            self._store_trouble = trouble
            self._progress.notify_all()
