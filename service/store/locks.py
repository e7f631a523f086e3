"""Locks between processes, which the operating system frees however their holder ends.

A lock belongs to an open descriptor, and not to a thread, so any thread may release it. Taking one
never waits: a frozen process must not hold up a live one.
"""

import errno
import os
from contextlib import suppress
from pathlib import Path

# Not FileLock, which cannot lock a folder, and may fall back on a file that outlives a crash.
from filelock import lock_descriptor, unlock_descriptor


class HeldLock:
    """Raises BlockingIOError if the lock is already held, even by this process."""

    def __init__(self, path: Path, flags: int = os.O_WRONLY | os.O_CREAT) -> None:
        self._descriptor = os.open(path, flags, 0o666)
        try:
            if not lock_descriptor(self._descriptor, blocking=False):
                raise BlockingIOError(errno.EAGAIN, "it is locked", str(path))
        except OSError:
            os.close(self._descriptor)
            raise

    def close(self) -> None:
        # Windows may take its time to free a lock that is merely closed.
        with suppress(OSError):
            unlock_descriptor(self._descriptor)
        os.close(self._descriptor)


class FolderLock(HeldLock):
    """A lock on a folder. It still holds after the folder's suffix has been changed.

    Windows cannot open a folder, so there a file beside it is locked. Elsewhere it is the folder
    itself, since that is where a running process of an older version looks.
    """

    def __init__(self, folder: Path) -> None:
        self._file: Path | None = None
        if hasattr(os, "O_DIRECTORY"):
            super().__init__(folder, os.O_RDONLY | os.O_DIRECTORY)
        else:
            self._file = folder.with_suffix(".lock")
            super().__init__(self._file)

    def close(self) -> None:
        super().close()
        if self._file:
            # Windows refuses this if the file is open, so the next holder cannot lose its lock.
            with suppress(OSError):
                self._file.unlink()
