"""A backtest's outputs: its score as JSON, its trace as CSV, and its report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from service.arguments import output_file
from service.planning.plans.table import write_schedule
from service.plant.plant import Plant
from service.simulation.backtest import Trace
from service.simulation.report import html_report
from service.simulation.scenario import Scenario
from service.simulation.score import Score
from service.simulation.summary import caveat


def score_json(score: Score) -> dict[str, Any]:
    """A run by itself, so with no saving against level control."""
    fields = TypeAdapter(Score).dump_python(
        score, mode="json", exclude={"alarms": {"__all__": {"id"}}}
    )
    return {**fields, "saving_percent": None, "caveat": caveat(score)}


def trace_columns(trace: Trace) -> dict[str, list[float]]:
    volumes = {f"{tank}_m3": m3 for tank, m3 in trace.volumes_m3.items()}
    speeds = {f"{pump}_percent": percents for pump, percents in trace.speeds_percent.items()}
    return {name: each.tolist() for name, each in {**trace.devices, **speeds, **volumes}.items()}


def write_trace(path: Path, plant: Plant, trace: Trace) -> None:
    with output_file("--trace", path) as file:
        write_schedule(file, plant.timezone, trace.edges, trace_columns(trace))


def write_run_files(
    scenario: Scenario, runs: Sequence[tuple[Trace, Score]], trace: Path | None, report: Path | None
) -> None:
    """The trace is that of the first run. The report shows them all."""
    if trace:
        write_trace(trace, scenario.plant, runs[0][0])
    if report:
        with output_file("--report", report) as file:
            file.write(html_report(scenario, runs))
