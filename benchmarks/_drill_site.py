"""One drill's site: an independent PLC, its plant file, and `pumpwise serve` processes."""

import os
import signal
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from pathlib import Path
from threading import Event, Semaphore
from types import ModuleType
from typing import Any

import httpx
import tomlkit

from benchmarks._drill_parts import LOOPBACK, CannotGoOnError, free_port

COMMAND = [sys.executable, "-m", "service.cli"]
START_S = 120
# Starting a process is the only heavy work, and too much at once would delay the others' polls.
_STARTING = Semaphore(max((os.cpu_count() or 1) // 2, 1))
INTERRUPTED = Event()


class Server:
    """A `pumpwise serve` process, as an operator reaches it."""

    def __init__(self, process: subprocess.Popen[bytes], api: str, token: str) -> None:
        self.process = process
        headers = {"Authorization": f"Bearer {token}"}
        self.http = httpx.Client(base_url=api, headers=headers, timeout=120, trust_env=False)
        self.is_paused = False

    def get(self, route: str) -> dict[str, Any]:
        """The route's JSON, or {} if there is no answer."""
        with suppress(httpx.HTTPError):
            if not self.is_paused and self.process.poll() is None:
                return dict(self.http.get(route, timeout=10).raise_for_status().json())
        return {}

    def shows(self, key: str) -> Any:
        return self.get("status").get(key)

    def order(self, kind: str, subject: str, **details: object) -> httpx.Response:
        """An override for the next two hours of the service's own clock."""
        if not (now := self.shows("time")):
            raise CannotGoOnError("the service does not answer")
        end = (datetime.fromisoformat(now) + timedelta(hours=2)).isoformat()
        change = {"kind": kind, "subject": subject, "end": end, **details}
        return self.http.post("overrides", json=change)

    def pause(self, paused: bool) -> None:
        if sys.platform == "win32":
            raise CannotGoOnError("Windows has no signal that pauses a process")
        self.is_paused = paused
        self.process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def kill(self) -> None:
        """Kill the process and its solver processes, which share its process group."""
        if self.process.returncode is None:
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
        self.http.close()


class DrillSite:
    def __init__(self, tools: ModuleType, plant_file: Path, checkout: Path, folder: Path) -> None:
        self.tools, self.folder, self._checkout = tools, folder, checkout
        self.plant = tomllib.loads(plant_file.read_text("utf-8"))
        """The plant file's tables, which a drill may change before it serves them."""
        self.works: Any = tools.Works()
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PUMPWISE_")}
        self.environment["PYTHONPATH"] = str(checkout)
        self.cleanup = ExitStack()
        self.failures: list[str] = []
        self.notes: list[str] = []
        self._alarms: dict[str, str] = {}
        self._servers: list[Server] = []
        self._token = ""

    def add_plc(self, name: str = "main", kind: Any = None, **options: object) -> Any:
        port = self.plant["plcs"][name]["port"] = free_port()
        self.plant["plcs"][name]["host"] = LOOPBACK
        return (kind or self.tools.Plc)(self.works, port, **options)

    def write_plant(self) -> str:
        path = self.folder / "plant.toml"
        path.write_text(tomlkit.dumps(self.plant), "utf-8")
        return str(path)

    def pumpwise(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*COMMAND, *arguments],
            cwd=self._checkout,
            env=self.environment,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )

    def serve(self, *flags: str, database: str | None = None, machine: str = "first") -> Server:
        """Processes on different machines share no data folder, and so no spool."""
        store = ["--data-dir", str(self.folder / machine)]
        store += ["--database", database] if database else []
        with _STARTING, (self.folder / f"{machine}.log").open("ab") as log:
            self.wait(0)
            if not self._token:
                made = self.pumpwise("token", "create", "drill", "--role", "operator", *store)
                if made.returncode:
                    raise CannotGoOnError(f"no token: {made.stderr.strip()[-200:]}")
                self._token = made.stdout.strip()
            port = free_port()
            process = subprocess.Popen(
                [*COMMAND, "serve", self.write_plant(), "--port", str(port), *store, *flags],
                cwd=self._checkout,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            api = f"http://{LOOPBACK}:{port}/api/v1/plants/{self.plant['name']}/"
            server = Server(process, api, self._token)
            self._servers.append(server)
            self.cleanup.callback(server.kill)
            self.until(lambda: server.shows("time"), START_S, "the service answers")
        return server

    def take_control(self, *flags: str, database: str | None = None) -> Server:
        server = self.serve("--mode", "auto", *flags, database=database)
        self.until(self.is_led, START_S, "Pumpwise takes control")
        return server

    def is_led(self) -> bool:
        return all(plc.in_control for plc in self.works.plcs)

    def runs(self, pump: str) -> bool:
        return bool(self.works.drives[pump].running)

    def starts(self, since_s: float, *pumps: str) -> int:
        writes = self.works.events("write", since=since_s)
        return sum(write[2] in pumps and write[3] for write in writes)

    def releases(self, since_s: float = 0.0) -> int:
        return sum(not event[3] for event in self.works.events("in_control", since=since_s))

    def alarms(self) -> list[str]:
        """The code of each alarm raised so far."""
        for server in self._servers:
            self._note(server.get("alarms?order=asc&limit=5000").get("items", ()))
        return list(self._alarms.values())

    def check(self, holds: object, rule: str) -> None:
        if not holds:
            self.failures.append(rule)

    def until(self, happened: Callable[[], object], seconds: float, what: str) -> float:
        """Wait for a condition. Returns how many seconds that took."""
        began_s = time.monotonic()
        while not happened():
            if time.monotonic() > began_s + seconds:
                raise CannotGoOnError(f"not within {seconds:g} s: {what}")
            self.wait(1)
        return time.monotonic() - began_s

    def wait(self, seconds: float) -> None:
        """Active alarms are noted meanwhile, since a process may never get to store them."""
        end_s = time.monotonic() + seconds
        while not INTERRUPTED.wait(min(max(end_s - time.monotonic(), 0), 4)):
            for server in self._servers:
                self._note(server.shows("alarms") or ())
            if time.monotonic() >= end_s:
                return
        raise CannotGoOnError("interrupted")

    def close(self) -> None:
        self.cleanup.close()
        events = (" ".join(map(str, (f"{at_s:.1f}", *rest))) for at_s, *rest in self.works.log)
        (self.folder / "plc.log").write_text("\n".join(events) + "\n", "utf-8")

    def _note(self, alarms: Any) -> None:
        self._alarms |= {alarm["id"]: alarm["code"] for alarm in alarms}
