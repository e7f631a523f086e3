"""The temporary files through which Pyomo talks to a solver that is a program of its own."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir


def scratch_folder() -> TemporaryDirectory[str]:
    """A folder for one solve. Its name has this process's id, for `remove_scratch_of`."""
    return TemporaryDirectory(prefix=_prefix(os.getpid()))


def remove_scratch_of(pid: int) -> None:
    """Remove the folder of a solve that was killed before it could do so itself."""
    with suppress(OSError):
        for folder in Path(gettempdir()).glob(f"{_prefix(pid)}*"):
            shutil.rmtree(folder)


def _prefix(pid: int) -> str:
    return f"pumpwise-solver-{pid}-"
