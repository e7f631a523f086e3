"""The temporary files through which Pyomo talks to a solver that is a program of its own."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

IN_USE_WAITS_S = (0, 0.05, 0.2)
"""Windows deletes no open file, and a solver that was killed takes a moment to close its own."""


def scratch_folder() -> TemporaryDirectory[str]:
    """A folder for one solve. Its name has this process's id, for `remove_scratch_of`."""
    # A file that a virus scanner has open must not cost the solve its answer.
    return TemporaryDirectory(prefix=_prefix(os.getpid()), ignore_cleanup_errors=True)


def remove_scratch_of(pid: int) -> None:
    """Remove the folder of a solve that was killed before it could do so itself."""
    with suppress(OSError):
        for folder in Path(gettempdir()).glob(f"{_prefix(pid)}*"):
            for wait_s in IN_USE_WAITS_S:
                if folder.exists():
                    time.sleep(wait_s)
                    shutil.rmtree(folder, ignore_errors=True)


def _prefix(pid: int) -> str:
    return f"pumpwise-solver-{pid}-"
