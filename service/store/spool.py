"""A bounded queue of records on disk, which outlives its process.

The queue is a series of small files, the segments, with one record a line: its class, a space and
its JSON. A segment is stored in one transaction and then deleted. A crash between the two stores
the segment again, which does no harm.
"""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from threading import RLock
from typing import Any, get_args

from pydantic import ConfigDict, TypeAdapter

from service.control.records import Cycle, Record
from service.store.disk import sync_file
from service.store.spool_folder import SpoolFolder

SEGMENT_BYTES = 256_000
MAX_MEMORY_BYTES = 20_000_000  # Records held in memory while the disk cannot be written.
# Pydantic takes a config for a container of dataclasses, but not for a bare one.
_ADAPTERS: dict[bytes, TypeAdapter[Any]] = {
    kind.__name__.encode(): TypeAdapter(
        tuple[kind],  # type: ignore[valid-type]
        config=ConfigDict(ser_json_inf_nan="constants"),
    )
    for kind in get_args(Record)
}


class Shed(IntEnum):
    """What a full spool drops, in this order."""

    NOTHING = 0
    PLANS = 1
    MEASUREMENTS = 2
    EVERYTHING = 3


@dataclass(eq=False)
class Segment:
    name: str  # Begins with a serial number, so names sort by age.
    size: int = 0
    memory: bytearray | None = None  # The content, if it could not be written to disk.
    shed: Shed = Shed.NOTHING


def encode(record: Record) -> bytes:
    kind = type(record).__name__.encode()
    return b"%s %s\n" % (kind, _ADAPTERS[kind].dump_json((record,), warnings=False))


def decode(line: bytes) -> Record | None:
    """None for a line that is torn or damaged."""
    kind, _, text = line.partition(b" ")
    try:
        record: Record = _ADAPTERS[kind].validate_json(text)[0]
    except (KeyError, ValueError):
        return None
    return record


class Spool:
    """Writes in its own locked folder under `root`. Safe to share between threads."""

    def __init__(self, root: Path, max_bytes: int) -> None:
        self.size = 0
        self.dropped = 0
        self.disk_trouble = ""
        self._root, self._folder = root, SpoolFolder(root)
        self._max_bytes, self._memory_bytes = max_bytes, 0
        self._segment_bytes = min(SEGMENT_BYTES, max_bytes // 8)
        self._segments: list[Segment] = []
        self._open_segment: Segment | None = None
        self._serial = 0
        self._lock = RLock()
        self.adopt()

    def append(self, lines: Iterable[bytes]) -> None:
        with self._lock:
            chunk = bytearray()
            for line in lines:
                chunk += line
                if len(chunk) >= self._segment_bytes:
                    self._append(chunk)
                    chunk = bytearray()
            if chunk:
                self._append(chunk)

    def sync(self) -> bool:
        """Whether the latest record is now on the disk, and so outlives a power cut."""
        with self._lock:
            if any(segment.memory for segment in self._segments[-1:]):
                return False
            try:
                for segment in self._segments[-1:]:
                    sync_file(self._folder.path / segment.name)
                self._folder.sync()
            except OSError:
                return False
        return True

    def oldest(self) -> tuple[Segment, list[bytes]] | None:
        """The next segment to store. Nothing more is added to it."""
        with self._lock:
            if not self._segments:
                return None
            segment = self._segments[0]
            if segment is self._open_segment:
                self._open_segment = None
            return segment, self._lines(segment)

    def remove(self, segment: Segment) -> None:
        with self._lock:
            if segment in self._segments:
                self._segments.remove(segment)
                self._resize(segment, 0)
                self._folder.delete(segment.name)

    def count_dropped(self) -> None:
        with self._lock:
            self.dropped += 1

    def records(self) -> Iterator[Record]:
        with self._lock:
            segments = list(self._segments)
        for segment in segments:
            with self._lock:
                lines = self._lines(segment) if segment.size else []
            yield from filter(None, map(decode, lines))

    def adopt(self) -> None:
        """Take over the segments of dead processes, whose folders are no longer locked."""
        with self._lock:
            try:
                for name, size in self._folder.adopt():
                    self._take_in(Segment(name), size)
            except OSError as error:
                self.disk_trouble = error.strerror or str(error)

    def close(self) -> None:
        with self._lock:
            for segment in self._segments:
                if segment.memory:
                    self._rewrite(segment, bytes(segment.memory))
            self._folder.close()
            self._folder, self._open_segment, self._segments = SpoolFolder(self._root), None, []

    def _take_in(self, segment: Segment, size: int) -> None:
        self._segments.append(segment)
        self._segments.sort(key=lambda each: each.name)
        self._resize(segment, size)
        self._serial, self._open_segment = max(self._serial, int(segment.name[:20])), None

    def _append(self, chunk: bytearray) -> None:
        segment = self._open_segment
        if segment is None or segment.size >= self._segment_bytes:
            segment = self._begin()
        if segment.memory is None:
            path = self._folder.path / segment.name
            try:
                if not segment.size:
                    self._folder.ensure()
                with path.open("ab") as file:
                    file.write(chunk)
                self.disk_trouble = ""
            except OSError as error:
                self.disk_trouble = error.strerror or str(error)
                with suppress(OSError):
                    os.truncate(path, segment.size)
                if not segment.size:
                    self.remove(segment)
                segment = self._begin()
                segment.memory = bytearray()
        if segment.memory is not None:
            segment.memory += chunk
        self._resize(segment, segment.size + len(chunk))
        self._enforce_limits()

    def _begin(self) -> Segment:
        self._serial = max(self._serial + 1, time.time_ns())
        self._open_segment = Segment(f"{self._serial:020}-{self._folder.path.name}.records")
        self._segments.append(self._open_segment)
        return self._open_segment

    def _resize(self, segment: Segment, size: int) -> None:
        self.size += size - segment.size
        if segment.memory is not None:
            self._memory_bytes += size - segment.size
        segment.size = size

    def _lines(self, segment: Segment) -> list[bytes]:
        if segment.memory is not None:
            return bytes(segment.memory).splitlines(keepends=True)
        try:
            return (self._folder.path / segment.name).read_bytes().splitlines(keepends=True)
        except FileNotFoundError:
            return []

    def _enforce_limits(self) -> None:
        while self.size > self._max_bytes or self._memory_bytes > MAX_MEMORY_BYTES:
            anywhere = self.size > self._max_bytes
            segments = (each for each in self._segments if anywhere or each.memory is not None)
            self._shed(min(segments, key=lambda each: each.shed))

    def _shed(self, segment: Segment) -> None:
        segment.shed = Shed(segment.shed + 1)
        if segment is self._open_segment:
            self._open_segment = None
        lines = self._lines(segment)
        kept = [_after_shedding(line, segment.shed) for line in lines]
        self.dropped += sum(before != after for before, after in zip(lines, kept, strict=True))
        if not any(kept):
            self.remove(segment)
        elif kept != lines:
            self._rewrite(segment, b"".join(kept))

    def _rewrite(self, segment: Segment, content: bytes) -> None:
        path = self._folder.path / segment.name
        self._resize(segment, 0)
        try:
            self._folder.ensure()
            path.with_suffix(".partial").write_bytes(content)
            path.with_suffix(".partial").replace(path)
            segment.memory = None
        except OSError:
            segment.memory = bytearray(content)
        self._resize(segment, len(content))


def _after_shedding(line: bytes, shed: Shed) -> bytes:
    if shed is Shed.PLANS:
        cycle = decode(line) if line.startswith(b"Cycle ") else None
        return encode(replace(cycle, inputs=None, plan=None)) if isinstance(cycle, Cycle) else line
    return b"" if shed is Shed.EVERYTHING or line.startswith(b"Measurement ") else line
