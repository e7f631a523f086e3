"""One process's folder in the spool. It is locked for as long as that process lives."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from uuid import uuid4

from service.store.disk import sync_folder
from service.store.locks import FolderLock

_FOLDERS = "[0-9a-f]" * 12
_SEGMENTS = f"{'[0-9]' * 20}-*.records"


class SpoolFolder:
    def __init__(self, root: Path) -> None:
        self.path = root / uuid4().hex[:12]
        self._lock: FolderLock | None = None
        self._undeleted: set[Path] = set()

    def ensure(self) -> None:
        """Make the folder and lock it, unless it is there already."""
        if self._lock and self.path.is_dir():
            return
        self._unlock()
        # Lock the folder before giving it its name, or another process could adopt it.
        unnamed = self.path.with_suffix(".new")
        unnamed.mkdir(parents=True, exist_ok=True)
        self._lock = FolderLock(unnamed)
        try:
            unnamed.rename(self.path)
        except OSError:
            self._unlock()
            raise

    def sync(self) -> None:
        if self._lock:
            sync_folder(self.path)

    def adopt(self) -> Iterator[tuple[str, int]]:
        """Move in the segments of dead processes. Yields the name and the size of each."""
        self.ensure()
        self._delete_all()
        for folder in self.path.parent.glob(_FOLDERS):
            if folder != self.path:
                with suppress(OSError), closing(FolderLock(folder)):
                    yield from self._empty(folder)

    def delete(self, name: str) -> None:
        self._undeleted.add(self.path / name)
        self._delete_all()

    def close(self) -> None:
        """Any segments stay, for another process to adopt."""
        self._delete_all()
        with suppress(OSError):
            self.path.rmdir()
        self._unlock()

    def _empty(self, folder: Path) -> Iterator[tuple[str, int]]:
        for path in sorted(folder.glob(_SEGMENTS)):
            size = path.stat().st_size
            path.rename(self.path / path.name)
            yield path.name, size
        for path in folder.glob("*.partial"):
            path.unlink()
        folder.rmdir()

    def _delete_all(self) -> None:
        """Windows deletes no file that a virus scanner has open, so empty it and try again later.

        Left as it is, a stored segment would be adopted at the next start, and its records would
        then replace later ones: a plant that was set to `off` could come back in `auto`.
        """
        for path in list(self._undeleted):
            try:
                path.unlink()
            except PermissionError:
                with suppress(OSError):
                    os.truncate(path, 0)
                continue
            except OSError:
                pass  # It was never written, or the disk has failed.
            self._undeleted.remove(path)

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()
        self._lock = None
