"""Thirty simulated days with seeded random faults, over real sockets, solver and SQLite."""

import logging
import math
import random
import sqlite3
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import psutil
import sqlalchemy as sa

from benchmarks.cycle import resident_mb
from plc_adapters.simulator.server import LinkFault
from service.clock import SimulatedClock
from service.control.records import Alarm, ControlMode, Record
from service.examples import example_path
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import with_standard_map
from service.plant.file.loader import load_plant
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from service.store import tables

TABLES = {
    "Measurement": tables.measurements,
    "Cycle": tables.cycles,
    "Command": tables.commands,
    "Alarm": tables.alarms,
    "Switch": tables.switches,
}
LINK_FAULTS = (
    LinkFault(silent=True),
    LinkFault(reset=True),
    LinkFault(exception_code=4),
    LinkFault(delay_s=0.3),
    LinkFault(garble=lambda reply: reply[:-1]),
)


@dataclass
class Outcome:
    faults: Counter[str]
    violations: int
    spilled_m3: float
    unserved_m3: float
    records: int
    lost_records: int
    alarms_left: list[str]
    in_control_at_end: bool
    memory_mb: list[float]
    """At the end of each day."""


class Saboteur:
    def __init__(self, site: Site, plcs: SimulatedPlcs, clock: SimulatedClock, seed: int) -> None:
        self._site, self._plcs, self._clock = site, plcs, clock
        self._random = random.Random(seed)
        self.faults: dict[str, Callable[[], AbstractContextManager[None]]] = {
            name: getattr(self, name)
            for name in ("link", "reboot", "halt", "gauge", "drive", "solver", "database", "clock")
        }

    def link(self) -> AbstractContextManager[None]:
        return _set(self._plcs.simulator.units["main"], "fault", self._random.choice(LINK_FAULTS))

    def halt(self) -> AbstractContextManager[None]:
        return _set(self._plcs.simulator.plcs["main"], "halted", True)

    def gauge(self) -> AbstractContextManager[None]:
        tank = self._random.choice(list(self._plcs.volumes))
        now_m3 = self._plcs.volumes[tank]
        shown = self._random.choice([now_m3, 0.0, now_m3 / 2, 1e6])
        plc, signal = self._plcs.simulator.plcs["main"], f"{tank}.volume"
        if self._random.random() < 0.3:
            return _set(plc, "forced", {signal: (0x7FC0, 0)})
        return _set(plc, "distortions", {signal: lambda _: shown})

    def drive(self) -> AbstractContextManager[None]:
        drive = self._random.choice(list(self._plcs.simulator.drives.values()))
        how = self._random.choice(["faulted", "jammed", "hand"])
        return _set(drive, how, drive.output if how == "hand" else True)

    @contextmanager
    def reboot(self) -> Iterator[None]:
        self._plcs.reboot("main")
        yield

    @contextmanager
    def solver(self) -> Iterator[None]:
        psutil.Process(self._site.solver.workers[0].pid).kill()
        yield

    @contextmanager
    def database(self) -> Iterator[None]:
        with closing(sqlite3.connect(str(self._site.store.engine.url.database), 60)) as other:
            other.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def clock(self) -> Iterator[None]:
        step_s = self._random.uniform(-5000, 5000)
        self._clock.step(step_s)
        yield
        self._clock.step(-step_s)


@contextmanager
def _set(target: object, name: str, value: object) -> Iterator[None]:
    before = getattr(target, name)
    setattr(target, name, value)
    yield
    setattr(target, name, before)


def soak(days: float, seed: int, folder: Path, calm_h: float = 4.0) -> Outcome:
    """Faults of up to 90 minutes, with `calm_h` between them on average."""
    plant = load_plant(example_path("three-tanks")).with_settings(poll_s=15, stale_s=45)
    plant = with_standard_map(plant.without_plcs(), "127.0.0.1", 0)
    plant = replace(plant, plcs={"main": plant.plcs["main"].model_copy(update={"timeout_s": 0.2})})
    clock, chance = SimulatedClock(datetime(2026, 1, 12, 20, tzinfo=UTC)), random.Random(seed)
    with (
        SimulatedPlcs(plant, clock.now(), seed=seed, any_port=True) as plcs,
        Site([plcs.plant], clock, f"sqlite:///{folder}/soak.db", mode=ControlMode.AUTO) as site,
    ):
        made = _count_records(site)
        lockstep, saboteur = Lockstep(site, plcs, clock), Saboteur(site, plcs, clock, seed)
        faults, memory_mb = Counter[str](), list[float]()
        while clock.monotonic() < days * 86400:
            lockstep.run_for(chance.uniform(0.1, 1.9) * calm_h * 3600)
            name = chance.choice(list(saboteur.faults))
            faults[name] += 1
            with saboteur.faults[name]():
                lockstep.run_for(chance.uniform(1, 10 if name == "link" else 90) * 60)
            if len(memory_mb) < math.floor(clock.monotonic() / 86400):
                memory_mb.append(resident_mb())
        lockstep.run_for(3 * 3600)
        site.recorder.flush(120)
        with site.store.transaction() as connection:
            counts = (sa.select(sa.func.count()).select_from(table) for table in TABLES.values())
            stored = sum(connection.scalar(count) or 0 for count in counts)
        status = site.runners[plant.name].status()
        return Outcome(
            faults,
            len(plcs.violations),
            sum(plcs.spilled_m3.values()),
            sum(plcs.unserved_m3.values()),
            made.total(),
            made.total() - stored,
            [alarm.code for alarm in status.alarms],
            status.in_control,
            memory_mb,
        )


def _count_records(site: Site) -> Counter[str]:
    """Counts what the loop hands to the recorder, leaving out later versions of a record."""
    made, alarms, add = Counter[str](), set[str](), site.recorder.add

    def counting(*records: Record) -> None:
        for record in records:
            again = getattr(record, "outcome", None)
            if isinstance(record, Alarm):
                again = record.id in alarms
                alarms.add(record.id)
            made[type(record).__name__] += type(record).__name__ in TABLES and not again
        add(*records)

    site.recorder.add = counting  # type: ignore[method-assign]
    # Retention would drop old records on purpose.
    site.retention.run = lambda plant: None  # type: ignore[method-assign]
    return made


def main() -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        outcome = soak(30, int(sys.argv[1]) if len(sys.argv) > 1 else 1, Path(folder))
    memory = outcome.memory_mb
    print(replace(outcome, memory_mb=[round(mb) for mb in memory]))
    print(f"memory grew by {max(memory[1:]) / memory[1] - 1:.1%} after day 2 (target 10%)")


if __name__ == "__main__":
    main()
