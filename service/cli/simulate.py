"""`pumpwise simulate`: the controller in closed loop, beside level control."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import TypeAdapter

from service.cli import file_options as files
from service.cli.arguments import JsonFlag, PlantArgument, output_file, read_plant
from service.cli.market import PricesOption, with_prices
from service.cli.scenarios import (
    Days,
    DemandOption,
    read_bursts,
    read_scenario,
    read_settings,
    with_settings,
)
from service.cli.terminal import print_table, progress_bar
from service.errors import InputError
from service.planning.plans.table import write_schedule
from service.plant.plant import Plant
from service.plant.settings import ControllerKind
from service.readers.hints import Hints
from service.simulation.scenario import Disturbances, Scenario

if TYPE_CHECKING:
    from service.simulation.backtest import Trace
    from service.simulation.score import Score

MOST_ALARMS = 5


def simulate(
    plant_file: PlantArgument,
    start: Annotated[str, typer.Option(metavar="TIME", help="ISO 8601.")],
    days: Days,
    demand: DemandOption = None,
    prices: PricesOption = None,
    controller: Annotated[
        list[ControllerKind] | None, typer.Option(help="Repeat it to compare. By default, mpc.")
    ] = None,
    baseline: Annotated[bool, typer.Option(help="Also run level control, for the saving.")] = True,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A [controller] key.")
    ] = None,
    flow_factor: Annotated[
        float, typer.Option(min=0.1, max=2, help="What pumps deliver, as a part of the table.")
    ] = 1.0,
    level_noise: Annotated[
        float, typer.Option(min=0, max=10, help="On each level reading, in % of capacity.")
    ] = 0.0,
    burst: Annotated[
        list[str] | None,
        typer.Option(metavar="DEMAND,TIME,HOURS[,FACTOR]", help="Double a demand for a while."),
    ] = None,
    outflow_meters: Annotated[bool, typer.Option(help="Whether tanks have them.")] = True,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise.")] = 0,
    as_json: JsonFlag = False,
    trace: Annotated[Path | None, typer.Option(help="Write a CSV row for each minute.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    timezone: files.Timezone = None,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    hour_ending: files.HourEnding = None,
    unit: files.Unit = None,
    sheet: files.Sheet = None,
    encoding: files.Encoding = None,
    column: files.Column = None,
) -> None:
    """Run the controller in closed loop, from initial_m3 with all pumps off."""
    from service.readers.demand import read_demand

    settings = read_settings(setting)
    if several := [key for key, values in settings.items() if len(values) != 1]:
        raise InputError(f"--set {several[0]}: give one value, or use pumpwise sweep")
    plant = with_settings(read_plant(plant_file), {k: values[0] for k, values in settings.items()})
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding)
    zone = files.read_zone(timezone) or plant.timezone
    file = read_demand(demand, zone, hints) if demand else None
    scenario = read_scenario(plant, start, days, file)
    bursts = read_bursts(plant, burst)
    troubles = Disturbances(flow_factor, level_noise / 100, bursts, outflow_meters, seed)
    # With a demand file, the flags that settle a file's doubts are that file's.
    plant = with_prices(
        plant, prices, scenario.start, scenario.end, Hints() if demand else hints, column
    )
    scenario = replace(scenario, plant=plant, disturbances=troubles)
    check_outputs(as_json, {"--trace": trace, "--report": report})
    kinds = [*(controller or [plant.settings.kind]), *([ControllerKind.LEVELS] * baseline)]
    runs = _run(scenario, list(dict.fromkeys(kinds)))
    _write_files(scenario, runs, trace, report)
    scores = [score for _, score in runs]
    if as_json:
        print(json.dumps({**score_json(scores[0], scores), "runs": scores_json(scores)}))
    elif "-" not in (str(trace), str(report)):
        _print_scores(scenario, scores)


def scores_json(scores: Sequence["Score"]) -> list[dict[str, Any]]:
    return [score_json(score, scores) for score in scores]


def score_json(score: "Score", beside: Sequence["Score"]) -> dict[str, Any]:
    from service.simulation.score import Score, saving_percent
    from service.simulation.summary import caveat, level_control

    levels = level_control(beside)
    fields = TypeAdapter(Score).dump_python(
        score, mode="json", exclude={"alarms": {"__all__": {"id"}}}
    )
    saving = levels and saving_percent(score, levels)
    return {**fields, "saving_percent": saving, "caveat": caveat(score, levels)}


def check_outputs(as_json: bool, paths: dict[str, Path | None]) -> None:
    """A long run must not end in a file that cannot be written."""
    if as_json + [*map(str, paths.values())].count("-") > 1:
        raise InputError(f"only one of --json, {' and '.join(paths)} can have standard output")
    for flag, path in paths.items():
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"{flag}: cannot write {path}: name a file in a folder that exists")


def write_trace(path: Path, plant: Plant, trace: "Trace") -> None:
    columns = {**trace.devices, **{f"{tank}_m3": v for tank, v in trace.volumes_m3.items()}}
    with output_file("--trace", path) as file:
        write_schedule(
            file, plant.timezone, trace.edges, {n: c.tolist() for n, c in columns.items()}
        )


def _run(scenario: Scenario, kinds: Sequence[ControllerKind]) -> list[tuple["Trace", "Score"]]:
    from service.simulation.sweep import evaluate

    runs = []
    with progress_bar() as progress:
        for kind in kinds:
            task = progress.add_task(kind, total=len(scenario.minutes) - 1)
            variant = replace(scenario, plant=scenario.plant.with_settings(kind=kind))
            runs.append(evaluate(variant, partial(progress.advance, task)))
    return runs


def _write_files(
    scenario: Scenario,
    runs: Sequence[tuple["Trace", "Score"]],
    trace_path: Path | None,
    report_path: Path | None,
) -> None:
    from service.simulation.report import html_report

    if trace_path:
        write_trace(trace_path, scenario.plant, runs[0][0])
    if report_path:
        with output_file("--report", report_path) as file:
            file.write(html_report(scenario, runs))


def _print_scores(scenario: Scenario, scores: Sequence["Score"]) -> None:
    from service.simulation.summary import bill_rows, summary_rows

    rows, charges = summary_rows(scores), bill_rows(scores)
    if len(charges) > 1:
        rows[1:1] = [(f"  {label}", cells) for label, cells in charges]
    headings = [scenario.plant.name, *(score.controller for score in scores)]
    print_table(headings, [[label, *cells] for label, cells in rows])
    if alarms := scores[0].alarms:
        print(f"Alarms under {scores[0].controller}: {len(alarms)}")
        for alarm in alarms[:MOST_ALARMS]:
            time = alarm.raised_at.astimezone(scenario.plant.timezone)
            print(f"  {time:%a %d %b %H:%M}  {alarm.message}")
