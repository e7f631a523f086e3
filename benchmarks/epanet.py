"""The best schedules for van Zyl and Anytown against the published ones, and a week's control."""

import sys
import tempfile
import time
from pathlib import Path

from service.hydraulics.engine import Engine
from service.hydraulics.schedule_file import write_hours
from service.hydraulics.search import Found, best_schedule
from service.simulation.epanet import closed_loop

SECONDS = 80
PRESSURES_M = {"55": 42.0, "90": 51.0, "170": 30.0}
ANYTOWN_CENTS = {1: 390025, 2: 360683, 3: 357554}


def search(engine: Engine, starts: int, published: float) -> Found:
    began = time.perf_counter()
    found = best_schedule(engine, starts, SECONDS)
    print(
        f"{engine.network.path.stem}, {starts} starts, tanks may fill: {engine.may_fill}: "
        f"{found.replay.cost:.2f}, {found.replay.cost / published - 1:+.2%} on {published}, "
        f"in {time.perf_counter() - began:.0f} s; faults {found.faults}",
        flush=True,
    )
    return found


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data/epanet")
    if not folder.is_dir():
        sys.exit(f"{folder} is missing: give the folder of the two networks as an argument")
    with Engine(folder / "van_zyl.inp") as engine, tempfile.TemporaryDirectory() as scratch:
        found = search(engine, 3, 325.14)
        for may_fill in (True, False):
            with Engine(folder / "anytown_modified.inp", PRESSURES_M, may_fill=may_fill) as anytown:
                for starts, published in ANYTOWN_CENTS.items():
                    search(anytown, starts, published)
        with (reference := Path(scratch, "day.csv")).open("w") as file:
            write_hours(file, engine.network, found.hours, found.replay)
        run = closed_loop(engine, 7, reference)
    above = run.score.cost / 7 / found.replay.cost - 1
    print(
        f"van Zyl, 7 days: {run.score.cost / 7:.2f} a day, {above:+.1%} on the schedule (target 5%)"
    )
    print(f"{run.score.minutes_outside_limits} min outside limits; warnings {run.warnings}")


if __name__ == "__main__":
    main()
