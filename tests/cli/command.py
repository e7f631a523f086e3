"""Runs the command as a user would."""

import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "service.cli"]


def pumpwise(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@contextmanager
def running(*arguments, **options):
    """A command that runs until stopped. It must stop cleanly unless the test killed it."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as p:
        try:
            yield p
        finally:
            p.terminate()
            assert p.wait(60) in (0, -signal.SIGKILL)


def printed(process, pattern):
    for line in process.stdout:
        if match := re.search(pattern, line):
            return match.group(1)
    raise AssertionError(f"the command ended without printing {pattern}")


def eventually(probe, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return result


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
