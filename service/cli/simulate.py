"""`pumpwise simulate`: the controller in closed loop, beside level control."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pumpwise
from pumpwise._caller import Caller
from service.arguments import FLOW_FACTOR, LEVEL_NOISE_PERCENT, SEED
from service.cli import file_options as files
from service.cli.arguments import (
    JsonFlag,
    PlantArgument,
    PricesOption,
    SolverOption,
    check_outputs,
    price_places,
)
from service.cli.scenarios import Days, DemandOption, read_bursts, read_settings
from service.cli.terminal import print_table, progress_bars, tell
from service.errors import InputError
from service.plant.plant import Plant
from service.plant.settings import ControllerKind

if TYPE_CHECKING:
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
        float, typer.Option(**FLOW_FACTOR, help="What pumps deliver, as a part of the table.")
    ] = 1.0,
    level_noise: Annotated[
        float, typer.Option(**LEVEL_NOISE_PERCENT, help="On each level reading, in % of capacity.")
    ] = 0.0,
    burst: Annotated[
        list[str] | None,
        typer.Option(metavar="DEMAND,TIME,HOURS[,FACTOR]", help="Double a demand for a while."),
    ] = None,
    outflow_meters: Annotated[bool, typer.Option(help="Whether tanks have them.")] = True,
    seed: Annotated[int, typer.Option(**SEED, help="Seeds the noise.")] = 0,
    solver: SolverOption = None,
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
    settings = read_settings(setting)
    if several := [key for key, values in settings.items() if len(values) != 1]:
        raise InputError(f"--set {several[0]}: give one value, or use pumpwise sweep")
    plant = pumpwise.load_plant(plant_file)
    check_outputs(as_json, {"--trace": trace, "--report": report})
    result = pumpwise.simulate(
        plant,
        start=start,
        days=days,
        demand=demand,
        prices=price_places(prices, plant.tariffs),
        controller=controller,
        baseline=baseline,
        set={key: values[0] for key, values in settings.items()},
        flow_factor=flow_factor,
        level_noise=level_noise,
        burst=read_bursts(plant, burst),
        outflow_meters=outflow_meters,
        seed=seed,
        solver=solver,
        trace=trace,
        report=report,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        hour_ending=hour_ending,
        unit=unit,
        sheet=sheet,
        encoding=encoding,
        column=column,
        _caller=Caller(names_flags=True, on_note=tell, progress_bars=progress_bars),
    )
    if as_json:
        print(json.dumps(result.to_dict()))
    elif "-" not in (str(trace), str(report)):
        _print_scores(plant, result.runs)


def _print_scores(plant: Plant, scores: Sequence["Score"]) -> None:
    from service.simulation.summary import bill_rows, summary_rows

    rows, charges = summary_rows(scores), bill_rows(scores)
    if len(charges) > 1:
        rows[1:1] = [(f"  {label}", cells) for label, cells in charges]
    headings = [plant.name, *(score.controller for score in scores)]
    print_table(headings, [[label, *cells] for label, cells in rows])
    if alarms := scores[0].alarms:
        print(f"Alarms under {scores[0].controller}: {len(alarms)}")
        for alarm in alarms[:MOST_ALARMS]:
            time = alarm.raised_at.astimezone(plant.timezone)
            print(f"  {time:%a %d %b %H:%M}  {alarm.message}")
