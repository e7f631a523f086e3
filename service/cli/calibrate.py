"""The `calibrate` command: the plant file's flows and power beside those of the history."""

import json
from collections import Counter
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pumpwise import load_plant
from service.arguments import read_time
from service.calibration.figures import Figure, Quantity, Verdict
from service.cli.arguments import JsonFlag, PlantArgument
from service.cli.store_options import DATA_DIR, Database, DataDir, reading_store
from service.cli.terminal import print_table
from service.errors import InputError
from service.plant.plant import Plant

if TYPE_CHECKING:
    from service.calibration.shares import History
    from service.store.database import Store

USUAL_DAYS = 30
MOST_DAYS = 366
MOST_VALUES = 50_000_000
LABELS = {Quantity.INFLOW: "into {}, m³/h", Quantity.FLOW: "{}, m³/h", Quantity.POWER: "{}, kW"}


def calibrate(
    plant_file: PlantArgument,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The start.")] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="By default, the latest data.")
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=MOST_DAYS, help=f"By default, {USUAL_DAYS}.")
    ] = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit each mode's flows and power to the stored history. Nothing is changed."""
    from service.calibration.fit import fit_plant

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
        history = _read_history(store, plant, start, end, timedelta(days=days or USUAL_DAYS))
    figures = fit_plant(plant, history)
    first, last = (
        time.astimezone(plant.timezone).isoformat(timespec="minutes")
        for time in (history.start, history.start + timedelta(minutes=history.minutes))
    )
    if as_json:
        head = {"plant": plant.name, "from": first, "to": last}
        print(json.dumps(head | {"figures": list(map(_as_json, figures))}, indent=2))
        return
    print(f"{plant.name} from {first} to {last}")
    headings = ["Mode", "Figure", "File", "Fitted", "± (95%)", "Change", "Minutes", "Verdict"]
    print_table(headings, map(_as_row, figures))
    counts = Counter(figure.verdict for figure in figures)
    print(*(f"{verdict.capitalize()}: {count}." for verdict, count in counts.items()))
    print("The plant file has not been changed.")


def _read_history(
    store: "Store", plant: Plant, start: datetime | None, end: datetime | None, length: timedelta
) -> "History":
    from service.calibration.fit import signals_for
    from service.calibration.shares import History
    from service.store.minutes import MINUTE, measured_span, read_minutes

    span = measured_span(store, plant.name, start, end)
    if span and start is None:
        span = measured_span(store, plant.name, span[1] - length, end)
    if span is None:
        cure = "widen --from and --to" if start or end else "run `pumpwise serve` on it first"
        cure += ", or import rows under an hour apart"
        raise InputError(f"the database has no measurements of {plant.name!r} to fit: {cure}")
    signals, minutes = signals_for(plant), (span[1] - span[0]) // MINUTE
    most_days = max(1, min(MOST_DAYS, MOST_VALUES // (len(signals) * 1440)))
    if minutes > most_days * 1440:
        raise InputError(f"at most {most_days} days of this plant fit at once: give fewer --days")
    series = read_minutes(store, plant.name, signals, span[0], minutes)
    if not series:
        raise InputError(
            f"the history of {plant.name!r} has none of this file's tanks and pumps: give the"
            " file that the service ran"
        )
    return History(span[0], minutes, series)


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
