"""Runs the controller in closed loop with EPANET as the plant, beside the file's own controls."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from service.hydraulics.engine import Engine
from service.hydraulics.importer import imported_plant
from service.hydraulics.physics import EpanetPhysics
from service.hydraulics.reference import check_is_a_day
from service.hydraulics.replay import Timetable, replay, run_own_controls
from service.hydraulics.run_report import RunReport, run_report
from service.hydraulics.schedule_file import first_instant, read_schedule, write_timetable
from service.hydraulics.search import best_schedule
from service.planning.solving.worker import local_solver
from service.plant.costing import paid_share, span_prices, water_values
from service.plant.plant import EpanetModel, Plant
from service.readers.hints import Hints
from service.simulation.backtest import Trace, run_backtest
from service.simulation.scenario import Scenario
from service.simulation.score import Score, saving_percent, score_trace
from service.tariffs.bill import Bill


@dataclass(frozen=True)
class ClosedLoop:
    plant: Plant
    trace: Trace
    score: Score
    lowest_pressure_m: Mapping[str, float]
    warnings: list[str]
    failure: str | None = None
    """Why the score means nothing, if so. It is also the first of the warnings."""


@dataclass(frozen=True)
class Comparison:
    """A figure is None if a run that it rests on has failed."""

    run: ClosedLoop
    own: RunReport
    """The run of the file's own controls."""
    own_corrected_cost: float | None
    """Their cost, less the worth of the water that they added to the tanks."""

    @property
    def saving_percent(self) -> float | None:
        if self.run.failure or self.own_corrected_cost is None:
            return None
        own = replace(self.run.score, corrected_cost=self.own_corrected_cost)
        return saving_percent(self.run.score, own)


def closed_loop(
    engine: Engine,
    days: float,
    reference: Path | None,
    on_minute: Callable[[], None] = lambda: None,
    plant: Plant | None = None,
) -> ClosedLoop:
    """Backtest the network's `plant`, or import one. `reference` is a schedule to follow."""
    network = engine.network
    plant = plant or imported_plant(engine)
    plant = replace(plant, epanet=EpanetModel(network.path, engine.min_pressure_m, reference))
    start = first_instant(network)
    scenario = Scenario(plant, start, start + timedelta(days=days))
    physics = EpanetPhysics(plant, engine, start)
    trace = run_backtest(scenario, local_solver(), physics=physics, on_minute=on_minute)
    score, log = score_trace(scenario, trace, None), physics.log
    log.finish()
    return ClosedLoop(plant, trace, score, log.lowest_pressure_m, log.warnings, log.failure)


def compare(engine: Engine, days: int, run: ClosedLoop) -> Comparison:
    """Both runs' water is valued as `pumpwise simulate` does, at the prices that Pumpwise paid."""
    own, edges = run_own_controls(engine, days), run.trace.edges
    values = water_values(run.plant, edges[0], edges[-1])
    gained = sum(
        values[t.name] * (t.volume_m3(own.levels_m[t.name][-1]) - t.volume_m3(t.initial_m))
        for t in engine.network.tanks
        if t.name in values
    )
    prices = span_prices(run.plant, edges[0], edges[-1])
    gained *= paid_share(run.plant, Bill(run.score.charges), prices, gained)
    if own.failure:  # Controls that leave consumers dry are cheap, and no measure of a saving.
        return Comparison(run, run_report(engine, replace(own, is_void=True)), None)
    return Comparison(run, run_report(engine, own), own.cost - gained)


def given_reference(
    engine: Engine, path: Path, hints: Hints, tell: Callable[[str], None]
) -> Timetable | None:
    """The schedule in a user's file. None if its run fails."""
    file = read_schedule(path, engine.network, hints)
    check_is_a_day(file.timetable, engine.network, path)
    for note in file.notes:
        tell(note)
    if failure := replay(engine, file.timetable).failure:
        tell(f"{path} is not followed. {failure}.")
        return None
    return file.timetable


def searched_reference(
    engine: Engine, max_starts: int | None, seconds: float, tell: Callable[[str], None]
) -> Timetable | None:
    """The best schedule found in `seconds`. None if it breaks a rule."""
    tell(f"Searching for {seconds:g} s...")
    found = best_schedule(engine, max_starts, seconds)
    if found.faults:
        tell(f"No schedule was found to follow. The nearest: {found.faults[0]}.")
        return None
    return Timetable.hourly(found.hours)


@contextmanager
def reference_file(engine: Engine, timetable: Timetable | None) -> Iterator[Path | None]:
    """A temporary file of the schedule, since a plant names its reference by a path."""
    if timetable is None:
        yield None
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "reference.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            write_timetable(file, engine.network, timetable)
        yield path
