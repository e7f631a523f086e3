"""Fifty three-tank plants in one process, in real time, each with its own simulated PLC."""

import logging
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta

import sqlalchemy as sa

from benchmarks.cycle import resident_mb
from service.clock import SystemClock
from service.control.records import ControlMode
from service.examples import example_path
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import load_plant
from service.runtime.site import Site
from service.store import tables

PLANTS = 50
MINUTES = 4
"""They plan every minute, which is ten times the usual load."""


def main() -> None:
    logging.disable(logging.WARNING)
    clock, plant = SystemClock(), load_plant(example_path("three-tanks")).with_settings(cycle_min=1)
    with ExitStack() as stack:
        simulators = [
            stack.enter_context(
                SimulatedPlcs(replace(plant, name=f"plant-{n}"), clock.now(), seed=n, any_port=True)
            )
            for n in range(PLANTS)
        ]
        url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/fleet.db"
        plants = [plcs.plant for plcs in simulators]
        site = stack.enter_context(Site(plants, clock, url, mode=ControlMode.AUTO))
        site.scheduler.start_polling()
        first = clock.now().replace(second=0, microsecond=0) + timedelta(minutes=1)
        last, lapses = first + timedelta(minutes=MINUTES), 0
        while clock.now() < last:
            time.sleep(1)
            for plcs in simulators:
                plcs.advance(max((clock.now() - plcs.time).total_seconds(), 0))
                lapses += clock.now() > first + timedelta(minutes=1) and not plcs.in_control["main"]
        site.recorder.flush(30)
        c = tables.cycles.c
        query = sa.select(c.plant, c.time, c.solve_s, c.formulation).where(
            c.time >= first, c.time < last
        )
        with site.store.transaction() as connection:
            rows = connection.execute(query).all()
        memory_mb = resident_mb()
    done = {(row.plant, row.time.minute) for row in rows}
    print(f"{PLANTS * MINUTES - len(done)} of {PLANTS * MINUTES} cycles missed (target 0)")
    print(f"rungs {dict(Counter(row.formulation for row in rows))}; watchdog lapses {lapses}")
    print(f"latest plan {max(r.time.second + r.solve_s for r in rows):.0f} s after its mark")
    print(f"memory, simulators included: {memory_mb:.0f} MB")


if __name__ == "__main__":
    main()
