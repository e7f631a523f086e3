"""Runs commands in the built image as a container engine would, with the image's own settings."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TypeVar

from deploy.image.build import IMAGE
from deploy.image.programs import ImageError, Word, buildah, output

T = TypeVar("T")
PATIENCE_S = 120
STOP_GRACE_S = 10
"""How long Docker waits by default, before it kills."""


def children_of(pid: int) -> list[int]:
    """They include those that have ended and have not been reaped."""
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):  # It has just gone.
            if f"\nPPid:\t{pid}\n" in status.read_text("utf-8", "replace"):
                found.append(int(status.parent.name))
    return found


def status_of(pid: int, field: str) -> list[str]:
    lines = Path(f"/proc/{pid}/status").read_text("utf-8", "replace").splitlines()
    return next(line.split()[1:] for line in lines if line.startswith(f"{field}:"))


@dataclass(frozen=True)
class Started:
    """The image's entry point, running as process 1 of a namespace of its own."""

    engine: subprocess.Popen[bytes]
    log: Path

    def process_one(self) -> int | None:
        """Its id on this machine, if it runs."""
        family = [self.engine.pid]
        with suppress(OSError):
            for pid in family:
                if pid != self.engine.pid and status_of(pid, "NSpid")[-1] == "1":
                    return pid
                family += children_of(pid)
        return None

    def wait_for(self, what: str, probe: Callable[[], T | None], seconds: float = PATIENCE_S) -> T:
        deadline = time.monotonic() + seconds
        while not (found := probe()):
            if self.engine.poll() is not None or time.monotonic() > deadline:
                raise ImageError(f"gave up waiting for {what}. The log:\n{self.printed()}")
            time.sleep(0.2)
        return found

    def printed(self) -> str:
        return self.log.read_text("utf-8")

    def stop(self) -> int:
        """Signal process 1 as `docker stop` does, and return the exit code."""
        os.kill(self.wait_for("process 1", self.process_one), signal.SIGTERM)
        try:
            return self.engine.wait(STOP_GRACE_S)
        except subprocess.TimeoutExpired:
            raise ImageError(f"it was still running {STOP_GRACE_S} s after SIGTERM") from None

    def kill(self) -> None:
        """Kill process 1, and with it the whole namespace. It may not have started yet."""
        if sys.platform == "win32":
            raise ImageError("the checks need Linux")
        while self.engine.poll() is None:
            if pid := self.process_one():
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(0.2)


class Container:
    """Its commands share their files, the volume /data and the network."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._name = output(*buildah(store), "from", "--pull-never", IMAGE)
        inspected = json.loads(output(*buildah(store), "inspect", "--type=image", IMAGE))
        config = inspected["Docker"]["config"]
        self.entry_point: list[str] = config["Entrypoint"]
        self.default_command: list[str] = config["Cmd"]
        self._health_check: list[str] = config["Healthcheck"]["Test"][1:]

    def output(self, *command: str) -> str:
        """What a command prints, run as the image's user."""
        return output(*self._run(), *command)

    def succeeds(self, *command: str) -> bool:
        return self._exit_code(command) == 0

    def health(self) -> int:
        """The exit code of the image's HEALTHCHECK: 0 is healthy and 1 is unhealthy."""
        return self._exit_code(self._health_check)

    @contextmanager
    def started(self, *arguments: str, mount: str | None = None) -> Iterator[Started]:
        # buildah would keep process 1 for itself. So root makes the namespace, and gives way to
        # the image's user.
        flags = ["--user=0", "--cap-add=CAP_SYS_ADMIN", *([f"--volume={mount}"] if mount else [])]
        user = [f"--setuid={self.output('id', '-u')}", f"--setgid={self.output('id', '-g')}"]
        unshare = ["unshare", "--pid", "--fork", *user]
        command = [*self._run(*flags), *unshare, *self.entry_point, *arguments]
        with (
            NamedTemporaryFile(dir=self._store) as log,
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as engine,
        ):
            started = Started(engine, Path(log.name))
            try:
                yield started
            finally:
                started.kill()

    def _run(self, *flags: str) -> list[Word]:
        return [*buildah(self._store), "run", *flags, self._name, "--"]

    def _exit_code(self, command: Sequence[str]) -> int:
        return subprocess.run([*self._run(), *command], capture_output=True, check=False).returncode
