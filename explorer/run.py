"""Runs the scenario of one seed."""

import logging
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from explorer.harness.kernel import Host
from explorer.harness.script import Script
from explorer.harness.site import Site
from explorer.monitor.ground_truth import BrokenPromiseError
from explorer.world.plant_file import plant_file
from explorer.world.scenario import FIRST_FLOW_SEED, Scenario, draw_scenario
from service.plant.file.loader import parse_plant

SHORTEST_S, HEALTHY_S = 900.0, 3600.0  # The least simulated time, with faults and without.
SHORTEST_FLOW_S = 2400.0  # Long enough for a licence to run out, or forbidden hours to begin.
SHOWN_EVENTS = 30


@dataclass(frozen=True)
class Result:
    seed: int
    promise: int | None  # The number of the promise that was broken, if any.
    failure: str
    timeline: list[str]
    visited: Counter[str]
    """How often each fault, rung and alarm occurred."""
    plant_file: str
    simulated_s: float
    protocol: str

    def report(self) -> str:
        faults = [
            line for line in self.timeline[:-SHOWN_EVENTS] if "FAULT" in line or "END" in line
        ]
        flag = "" if self.protocol == "modbus" else f" --protocol {self.protocol}"
        return "\n".join(
            [
                f"seed {self.seed} breaks {self.failure}",
                *faults,
                *self.timeline[-SHOWN_EVENTS:],
                f"To repeat it: python -m explorer {self.seed}{flag}",
            ]
        )


def explore(seed: int, scenario: Scenario | None = None, protocol: str = "modbus") -> Result:
    """With a `scenario` given, the seed draws only the noise and the timing."""
    scenario = scenario or draw_scenario(seed, protocol)
    design, faults, healthy = scenario.design, scenario.faults, scenario.healthy
    text, promise, failure = plant_file(design), None, ""
    with TemporaryDirectory() as folder:
        site = Site(design, seed, Path(folder), healthy=healthy, standby=scenario.standby)
        site.visited["healthy"] += healthy
        try:
            with _logged_errors(site), closing(Script(site, parse_plant(text), faults)) as script:
                shortest_s = SHORTEST_S if seed < FIRST_FLOW_SEED else SHORTEST_FLOW_S
                _play(site, script, HEALTHY_S if healthy else shortest_s)
        except BrokenPromiseError as broken:
            promise, failure = broken.promise, str(broken)
        except Exception:
            promise, failure = 7, f"promise 7: the service raised\n{traceback.format_exc()}"
    timeline = site.monitor.timeline
    site.visited.update(f"alarm {line.split()[2][:-1]}" for line in timeline if " ALARM " in line)
    return Result(seed, promise, failure, timeline, site.visited, text, site.kernel.now_s, protocol)


def _play(site: Site, script: Script, shortest_s: float) -> None:
    """Until the faults have ended, control has returned and the alarms have cleared."""
    finished: list[bool] = []

    def await_recovery() -> None:
        site.kernel.sleep(shortest_s)
        while script.unfinished or not site.monitor.recovery.is_complete(script.calm_since_s):
            site.kernel.sleep(20)
        finished.append(True)

    site.kernel.spawn(Host(), await_recovery)
    site.kernel.run(site.catch_up, lambda: bool(finished or site.broken))
    if site.broken:
        raise site.broken


@contextmanager
def _logged_errors(site: Site) -> Iterator[None]:
    """Counts an error that the service catches and logs as a broken promise."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            site.broken = site.broken or BrokenPromiseError(7, self.format(record))

    log, handler = logging.getLogger("service"), Handler(logging.ERROR)
    log.addHandler(handler)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.propagate = True
