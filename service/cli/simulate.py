"""`pumpwise simulate`: the controller in closed loop, beside level control."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import pumpwise
from pumpwise._caller import Caller, as_command
from service.arguments import RANGES
from service.cli import flags
from service.cli.arguments import (
    api_arguments,
    check_outputs,
    price_places,
    read_bursts,
    read_single_settings,
)
from service.cli.terminal import print_table, progress_bars, tell
from service.plant.plant import Plant
from service.plant.settings import ControllerKind

if TYPE_CHECKING:
    from service.simulation.score import Score

MOST_ALARMS = 5


def simulate(
    context: typer.Context,
    plant_file: flags.PlantFile,
    start: Annotated[str, typer.Option(metavar="TIME", help="ISO 8601.")],
    days: flags.Days,
    demand: flags.Demand = None,
    prices: flags.Prices = None,
    controller: Annotated[
        list[ControllerKind] | None, typer.Option(help="Repeat it to compare. By default, mpc.")
    ] = None,
    baseline: Annotated[bool, typer.Option(help="Also run level control, for the saving.")] = True,
    setting: flags.Setting = None,
    flow_factor: Annotated[
        float,
        typer.Option(**RANGES["flow_factor"], help="What pumps deliver, as a part of the table."),
    ] = 1.0,
    level_noise: Annotated[
        float,
        typer.Option(**RANGES["level_noise"], help="On each level reading, in % of capacity."),
    ] = 0.0,
    burst: Annotated[
        list[str] | None,
        typer.Option(metavar="DEMAND,TIME,HOURS[,FACTOR]", help="Double a demand for a while."),
    ] = None,
    outflow_meters: Annotated[bool, typer.Option(help="Whether tanks have them.")] = True,
    seed: Annotated[int, typer.Option(**RANGES["seed"], help="Seeds the noise.")] = 0,
    solver: flags.Solver = None,
    as_json: flags.Json = False,
    trace: flags.Trace = None,
    report: flags.Report = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    hour_ending: flags.HourEnding = None,
    unit: flags.Unit = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    column: flags.Column = None,
    good_quality: flags.GoodQuality = None,
    on_change: flags.OnChange = None,
) -> None:
    """Run the controller in closed loop, from initial_m3 with all pumps off."""
    settings = read_single_settings(setting)
    plant = pumpwise.load_plant(plant_file)
    check_outputs(as_json, {"--trace": trace, "--report": report})
    arguments = api_arguments(
        context,
        prices=price_places(prices, plant.tariffs),
        set=settings,
        burst=read_bursts(plant, burst),
    )
    with as_command(Caller(tell, progress_bars())):
        result = pumpwise.simulate(plant, **arguments)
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
