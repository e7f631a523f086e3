"""Follows docs/tutorial.md as a reader would, and compares what is printed with the page.

Each `toml` block is added to the plant file. Each `console` block is one command and its output.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.cli.command import eventually
from tests.docs.pages import FENCED, ROOT, page
from tests.needs import need

SERVER_PORTS = {"plc-sim": "5020", "serve": "8000"}
"""The commands that keep running, and the port that the page gives each."""
MEASURED = re.compile(r"\d+\.\d+ s\b|[0-9A-F]{4} [0-9A-F]{4} +[\d.]+")
"""What differs from run to run in a table: a duration, or a float's two registers and its value."""
CLOCK_KEYS = {"time", "reason"}
"""The JSON strings that depend on the time of day."""


class Reader:
    """Types the page's commands in a folder, with free ports in place of the page's."""

    def __init__(self, folder, servers):
        self.plant_file = ""
        self._folder = folder
        self._servers = servers
        # Given port 0, a server picks a free port and prints it. Later commands use that port.
        self._ports = dict.fromkeys(SERVER_PORTS.values(), "0")

    def run(self, command):
        """What a command prints: its answer, or its refusal of bad input."""
        with self._open(command, stderr=subprocess.PIPE) as process:
            answer, errors = process.communicate()
        assert process.returncode in (0, 2), f"{command}\n{answer}{errors}"
        return errors if process.returncode else answer

    def start(self, command, port, lines):
        """Leave a server running, and return the first lines that it prints."""
        process = self._servers.enter_context(self._open(f"exec {command}"))
        self._servers.callback(process.terminate)
        printed = "".join(process.stdout.readline() for _ in range(lines))
        self._ports[port] = re.search(r"127\.0\.0\.1:(\d+)", printed)[1]
        return printed.replace(self._ports[port], port)

    def _open(self, command, stderr=None):
        (self._folder / "village.toml").write_text(self._with_ports(self.plant_file), "utf-8")
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PUMPWISE_")} | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "COLUMNS": "100",
            "no_proxy": "127.0.0.1",
        }
        return subprocess.Popen(
            self._with_ports(command),
            shell=True,
            cwd=self._folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=stderr,
            encoding="utf-8",
        )

    def _with_ports(self, text):
        return re.sub(r"\b\d{4}\b", lambda number: self._ports.get(number[0], number[0]), text)


def rows(text):
    """The words of each line, without a table's rules and padding."""
    lines = MEASURED.sub("#", text).replace("─", "").splitlines()
    return [line.split() for line in lines if line.strip()]


def assert_is_excerpt(shown, answer, key=""):
    """The page shortens JSON, and its numbers are those of one time of day."""
    assert type(shown) is type(answer), key
    if isinstance(shown, dict):
        for name, value in shown.items():
            assert_is_excerpt(value, answer[name], name)
    elif isinstance(shown, list) and shown:
        assert_is_excerpt(shown[0], answer[0], key)
    elif not isinstance(shown, float) and key not in CLOCK_KEYS:
        assert shown == answer, key


def follow(reader, command, shown):
    program, action, *_ = command.split()
    if action in SERVER_PORTS:
        assert reader.start(command, SERVER_PORTS[action], len(shown.splitlines())) == shown
    elif program == "curl":
        eventually(lambda: '"ok"' in reader.run("curl -s 127.0.0.1:8000/readyz"))
        assert_is_excerpt(json.loads(shown), json.loads(reader.run(command)))
    else:
        assert rows(reader.run(command)) == rows(shown)


def test_each_command_of_the_tutorial_prints_what_the_page_shows(tmp_path):
    need(shutil.which("curl"), "curl")
    with ExitStack() as servers:
        reader = Reader(tmp_path, servers)
        for language, text in FENCED.findall(page("tutorial.md")):
            if language == "toml":
                reader.plant_file += text
            elif language == "console":
                command, shown = text.removeprefix("$ ").split("\n", 1)
                follow(reader, command, shown)
    assert (tmp_path / "day.html").exists()
    assert (tmp_path / "pumpwise-data" / "pumpwise.db").exists()
