"""Runs the controller in closed loop, with EPANET as the plant."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from service.hydraulics.engine import Engine
from service.hydraulics.importer import import_network
from service.hydraulics.network import DAY_S
from service.hydraulics.physics import EpanetPhysics
from service.hydraulics.replay import Replay, Timetable, run_own_controls
from service.hydraulics.schedule_file import first_instant, write_timetable
from service.hydraulics.search import best_schedule
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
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
    plant = parse_plant(import_network(engine, str(network.path)).text)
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


def own_controls(engine: Engine, days: int) -> Replay:
    """The baseline: the same days under the EPANET file's own controls."""
    with Engine(engine.network.path, engine.min_pressure_m, own_controls=True) as own:
        return run_own_controls(own, days * DAY_S)


@contextmanager
def reference_file(engine: Engine, max_starts: int | None, seconds: float) -> Iterator[Path | None]:
    """A temporary file of the best schedule found in `seconds`. None if it breaks a rule."""
    found = best_schedule(engine, max_starts, seconds) if seconds else None
    if found is None or found.faults:
        yield None
        return
    with TemporaryDirectory() as folder:
        with (path := Path(folder, "reference.csv")).open("w", encoding="utf-8") as file:
            write_timetable(file, engine.network, Timetable.hourly(found.hours), found.replay)
        yield path
