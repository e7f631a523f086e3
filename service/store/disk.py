"""Makes a change to a file outlive a power cut, on Windows as on POSIX."""

import os
import time
from pathlib import Path

IN_USE_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8)


def sync_file(path: Path) -> None:
    # Windows syncs only a file that is open for writing.
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Sync the names in a folder. Windows cannot open one, and NTFS syncs a name with its file."""
    if hasattr(os, "O_DIRECTORY"):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_when_free(source: Path, target: Path) -> None:
    """Windows renames no open file, and a virus scanner opens each new one for a moment."""
    for wait_s in IN_USE_WAITS_S:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    source.replace(target)
