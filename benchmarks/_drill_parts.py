"""What some drills need around the service: a database of their own, and a clock that steps."""

import os
import shutil
import socket
import struct
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

LOOPBACK = "127.0.0.1"
# Each port is used once. They lie below the ephemeral range, so no client can take one first.
_PORTS = iter(range(20_000, 32_768))
# libfaketime 0.9.10 makes Python's sleep fail unless it may fake the monotonic clock too.
_SHIFTED_CLOCK = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    static volatile long long *shift_s;
    if (!real) {
        shift_s = mmap(0, 8, PROT_READ, MAP_SHARED, open(getenv("CLOCK_SHIFT"), O_RDONLY), 0);
        real = dlsym(RTLD_NEXT, "clock_gettime");
    }
    int failed = real(clock, now);
    if (!failed && clock == CLOCK_REALTIME) now->tv_sec += *shift_s;
    return failed;
}
"""


class CannotGoOnError(Exception):
    """A drill has failed in a way that leaves nothing more to try."""


def free_port() -> int:
    for port in _PORTS:
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            return port
    raise CannotGoOnError("no port is free")


class WallClock:
    """The time of day of the processes that are given `environment`. Linux only."""

    def __init__(self, folder: Path) -> None:
        if not (compiler := shutil.which("cc")):
            raise CannotGoOnError("stepping a clock needs a C compiler: install gcc")
        library, self._shift = folder / "shifted_clock.so", folder / "clock_shift"
        command = [compiler, "-shared", "-fPIC", "-x", "c", "-", "-o", str(library), "-ldl"]
        subprocess.run(command, input=_SHIFTED_CLOCK, encoding="utf-8", check=True)
        self._shift.write_bytes(bytes(8))
        self.environment = {"LD_PRELOAD": str(library), "CLOCK_SHIFT": str(self._shift)}

    def set(self, unix_s: float) -> None:
        with self._shift.open("r+b") as file:
            file.write(struct.pack("q", round(unix_s - time.time())))


class Postgres:
    """A throwaway cluster on loopback."""

    def __init__(self) -> None:
        debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not (initdb := debian or shutil.which("initdb")):
            raise CannotGoOnError("PostgreSQL is not installed")
        self._tools, self._port = Path(initdb).parent, free_port()
        self._folder = mkdtemp(prefix="pumpwise-postgres.")
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-U", "pumpwise", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
        self._is_up = False
        self.url = f"postgresql://pumpwise@{LOOPBACK}:{self._port}/postgres"

    def start(self) -> None:
        options = f"-h {LOOPBACK} -p {self._port} -k {self._folder} -F"
        self._run("pg_ctl", "start", "-l", "log", "-o", options)
        self._is_up = True

    def stop(self) -> None:
        self._run("pg_ctl", "stop", "-m", "fast")
        self._is_up = False

    def close(self) -> None:
        if self._is_up:
            self.stop()
        shutil.rmtree(self._folder)

    def _run(self, tool: str, *arguments: str) -> None:
        command = [str(self._tools / tool), "-D", "data", *arguments]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )
