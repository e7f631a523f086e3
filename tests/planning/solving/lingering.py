"""Jobs that never end, for a worker process to run. Each notes the id of a process first."""

import os
import subprocess
import sys
import time
from pathlib import Path


def note(file, pid):
    Path(f"{file}.new").write_text(str(pid), "utf-8")
    Path(f"{file}.new").replace(file)


def linger(file):
    try:
        note(file, os.getpid())
        while True:
            time.sleep(0.05)
    finally:
        Path(file).unlink()


def start_a_program(file):
    with subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"]) as program:
        note(file, program.pid)


class StartsAProgram:
    def solve(self, file, rung, seconds):
        start_a_program(file)
