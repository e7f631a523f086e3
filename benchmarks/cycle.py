"""Times the service's cycles over a simulated day, and measures its memory, worker included."""

import statistics
import tempfile
from datetime import UTC, datetime

import psutil

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.examples import example_path
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import load_plant
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep


def resident_mb() -> float:
    service = psutil.Process()
    return sum(p.memory_info().rss for p in (service, *service.children(recursive=True))) / 1e6


def main() -> None:
    plant = load_plant(example_path("three-tanks"))
    clock = SimulatedClock(datetime(2026, 1, 12, 7, tzinfo=UTC))
    seconds, memory_mb = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedPlcs(plant, clock.now(), any_port=True) as plcs,
        Site([plcs.plant], clock, f"sqlite:///{folder}/bench.db", mode=ControlMode.AUTO) as site,
    ):
        lockstep = Lockstep(site, plcs, clock)
        for _ in range(144):
            lockstep.run_for(600)
            if cycle := site.loops[plant.name].status().last_cycle:
                seconds.append(cycle.solve_s)
            memory_mb.append(resident_mb())
    print(f"cycle: median {statistics.median(seconds):.3f} s (target 1 s), max {max(seconds):.2f}")
    print(f"service, worker and simulator: {max(memory_mb):.0f} MB at most (target 500 MB)")


if __name__ == "__main__":
    main()
