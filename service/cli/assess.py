"""`pumpwise assess`: what Pumpwise would have saved on a plant's own history."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pumpwise
from pumpwise._caller import Caller, as_command
from service.arguments import DATA_DIR, RANGES
from service.cli import flags
from service.cli.arguments import api_arguments, check_outputs, price_places, read_single_settings
from service.cli.store_options import Database, DataDir
from service.cli.terminal import plain_console, print_table, progress_bars, tell

if TYPE_CHECKING:
    from service.assessment.assess import Assessment


def assess(
    context: typer.Context,
    plant_file: flags.PlantFile,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="A historian's export. By default, the store."),
    ] = None,
    prices: flags.Prices = None,
    maps: flags.Maps = None,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Earlier rows teach the forecast.")
    ] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="By default, the latest data.")
    ] = None,
    days: Annotated[
        float | None,
        typer.Option(**RANGES["days"], help="By default, all of the files, or 30 of the store."),
    ] = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    setting: flags.Setting = None,
    solver: flags.Solver = None,
    as_json: flags.Json = False,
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
    """Work out what Pumpwise would have saved on the plant's own history. Nothing is changed."""
    settings, plant = read_single_settings(setting), pumpwise.load_plant(plant_file)
    check_outputs(as_json, {"--report": report})
    arguments = api_arguments(
        context,
        files=files or None,
        prices=price_places(prices, plant.tariffs),
        map=dict(text.rpartition("=")[::2] for text in maps or ()),
        set=settings,
    )
    with as_command(Caller(tell, progress_bars())):
        result = pumpwise.assess(plant, **arguments)
    if as_json:
        print(json.dumps(result.to_dict()))
    elif str(report) != "-":
        _print(result)


def _print(result: "Assessment") -> None:
    from service.assessment import summary

    say = plain_console().print
    say(summary.title(result))
    say(f"\n{summary.headline(result)}", style="bold")
    say(
        summary.check_sentence(result),
        summary.coverage(result),
        *summary.warnings(result),
        sep="\n",
    )
    if result.check.calibrate:
        say(f"\n{summary.advice_heading(result)}:", style="bold")
        for advice in summary.advice(result):
            say(f"- {advice}")
    for table in (summary.parts_table(result), summary.sides_table(result)):
        if table:
            print_table(table[0], table[1:])
