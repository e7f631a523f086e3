"""`pumpwise calibrate`: the plant file's flows and power beside those of the history."""

import json
from collections import Counter
from dataclasses import asdict
from datetime import timedelta
from typing import Annotated, Any

import typer

from pumpwise import load_plant
from service.arguments import DATA_DIR, read_time
from service.calibration.curves import Point, fitted_speeds
from service.calibration.figures import MOST_DAYS, Figure, Quantity, Verdict
from service.cli import flags
from service.cli.store_options import Database, DataDir
from service.cli.terminal import print_table, tell
from service.errors import InputError
from service.store.location import reading_store

USUAL_DAYS = 30
LABELS = {Quantity.INFLOW: "into {}, m³/h", Quantity.FLOW: "{}, m³/h", Quantity.POWER: "{}, kW"}


def calibrate(
    plant_file: flags.PlantFile,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The start.")] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="By default, the latest data.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=MOST_DAYS, help=f"By default, {USUAL_DAYS}.")
    ] = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    as_json: flags.Json = False,
) -> None:
    """Fit each mode's flows and power to the stored history. Nothing is changed."""
    from service.calibration.fit import fit_plant
    from service.calibration.running import with_inferred_running
    from service.store.calibration import read_history

    plant = load_plant(plant_file)
    start = None if since is None else read_time("--from", since, plant.timezone)
    end = None if until is None else read_time("--to", until, plant.timezone)
    if start and end and days:
        raise InputError("give at most two of --from, --to and --days")
    if start and end and start >= end:
        raise InputError(f"--from ({since}) is not before --to ({until})")
    if start and days:
        end = start + timedelta(days=days)
    with reading_store(data_dir, database) as store:
        history = read_history(store, plant, start, end, timedelta(days=days or USUAL_DAYS))
    history, notes = with_inferred_running(plant, history)
    for note in notes:
        tell(note)
    figures = fit_plant(plant, history)
    speeds = fitted_speeds(plant, figures)
    first, last = (
        time.astimezone(plant.timezone).isoformat(timespec="minutes")
        for time in (history.start, history.start + timedelta(minutes=history.minutes))
    )
    if as_json:
        head = {"plant": plant.name, "from": first, "to": last}
        lists = {pump: list(map(asdict, points)) for pump, points in speeds.items()}
        body = {"figures": list(map(_as_json, figures)), "speeds": lists, "notes": notes}
        print(json.dumps(head | body, indent=2))
        return
    print(f"{plant.name} from {first} to {last}")
    headings = ["Mode", "Figure", "File", "Fitted", "± (95%)", "Change", "Minutes", "Verdict"]
    print_table(headings, map(_as_row, figures))
    counts = Counter(figure.verdict for figure in figures)
    print(*(f"{verdict.capitalize()}: {count}." for verdict, count in counts.items()))
    if speeds:
        print(f"\n{_as_toml(speeds)}")
    print("The plant file has not been changed.")


def _as_toml(speeds: dict[str, list[Point]]) -> str:
    from service.plant.file.writer import Table, to_toml

    tables = []
    for pump, points in speeds.items():
        rows = [{k: v for k, v in asdict(point).items() if k != "kept"} for point in points]
        kept = [
            f"{quantity} at {point.percent:g}% is left as it was: {why}."
            for point in points
            for quantity, why in point.kept.items()
        ]
        tables.append(Table(("pumps", pump), {"speeds": rows}, below=kept))
    return to_toml(*tables)


def _as_json(figure: Figure) -> dict[str, Any]:
    estimate = figure.estimate
    return {
        "station": figure.station,
        "mode": figure.mode,
        "quantity": figure.quantity,
        "subject": figure.subject,
        "in_file": figure.in_file,
        "fitted": estimate and round(estimate.value, 4),
        "standard_error": estimate and round(estimate.standard_error, 4),
        "margin_95": estimate and round(estimate.margin(), 4),
        "minutes": figure.minutes,
        "verdict": figure.verdict,
        "confused_with": figure.confused_with,
    }


def _as_row(figure: Figure) -> list[str]:
    fitted = ["-", "-", "-"]
    if estimate := figure.estimate:
        change = f"{estimate.value / figure.in_file - 1:+.1%}" if figure.in_file else "-"
        fitted = [f"{estimate.value:.1f}", f"{estimate.margin():.1f}", change]
    verdict = "* DIFFERS" if figure.verdict is Verdict.DIFFERS else str(figure.verdict)
    if figure.confused_with:
        verdict += f" from {', '.join(figure.confused_with)}"
    names = [f"{figure.station} {figure.mode}", LABELS[figure.quantity].format(figure.subject)]
    return [*names, f"{figure.in_file:.1f}", *fitted, str(figure.minutes), verdict]
