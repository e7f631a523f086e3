"""Runs the controller in closed loop, with EPANET as the plant."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from service.hydraulics.engine import Engine
from service.hydraulics.importer import imported_plant
from service.hydraulics.physics import EpanetPhysics
from service.hydraulics.schedule_file import first_instant, write_hours
from service.hydraulics.search import best_schedule
from service.planning.solving.worker import local_solver
from service.plant.plant import EpanetModel, Plant
from service.simulation.backtest import Trace, run_backtest
from service.simulation.scenario import Scenario
from service.simulation.score import Score, score_trace


@dataclass(frozen=True)
class ClosedLoop:
    plant: Plant
    trace: Trace
    score: Score
    lowest_pressure_m: Mapping[str, float]
    warnings: list[str]


def closed_loop(
    engine: Engine,
    days: float,
    reference: Path | None,
    on_minute: Callable[[], None] = lambda: None,
) -> ClosedLoop:
    """Import the network as a plant, and backtest it. `reference` is a schedule to follow."""
    network = engine.network
    plant = imported_plant(engine)
    plant = replace(plant, epanet=EpanetModel(network.path, engine.min_pressure_m, reference))
    start = first_instant(network)
    scenario = Scenario(plant, start, start + timedelta(days=days))
    physics = EpanetPhysics(plant, engine, start)
    trace = run_backtest(scenario, local_solver(), physics=physics, on_minute=on_minute)
    warnings = [
        f"{text}, first after {(at - start) / timedelta(hours=1):.2f} h"
        for text, at in physics.warnings.items()
    ]
    return ClosedLoop(
        plant, trace, score_trace(scenario, trace, None), physics.lowest_pressure_m, warnings
    )


@contextmanager
def reference_file(engine: Engine, max_starts: int | None, seconds: float) -> Iterator[Path | None]:
    """A temporary file of the best schedule found in `seconds`. None if it breaks a rule."""
    found = best_schedule(engine, max_starts, seconds) if seconds else None
    if found is None or found.faults:
        yield None
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "reference.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            write_hours(file, engine.network, found.hours, found.replay)
        yield path
