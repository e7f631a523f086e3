"""`pumpwise import`: a historian's files into the store."""

from contextlib import closing
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumpwise import load_plant
from service.arguments import read_zone
from service.cli import file_options as files
from service.cli.arguments import PlantArgument
from service.cli.store_options import DATA_DIR, Database, DataDir, database_url
from service.errors import InputError
from service.plant.plant import Plant
from service.readers.hints import Hints

if TYPE_CHECKING:
    from service.store.importing import Readings

MOST_LISTED = 20


def import_history(
    plant_file: PlantArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or xlsx.")],
    maps: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="COLUMN=SIGNAL", help="As in LT101=T1.level. Repeatable."),
    ] = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check, and store nothing.")] = False,
    timezone: files.Timezone = None,
    unit: files.Unit = None,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    hour_ending: files.HourEnding = None,
    sheet: files.Sheet = None,
    encoding: files.Encoding = None,
) -> None:
    """Add a historian's readings to the store. Safe to repeat, and while the service runs."""
    plant, now = load_plant(plant_file), datetime.now(UTC)
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding)
    signals = _read(plant, paths, maps or [], read_zone(timezone) or plant.timezone, hints)
    if all(readings.starts_s[0] >= now.timestamp() for readings, _ in signals.values()):
        raise InputError(f"{paths[0]}: every time is in the future; check the dates and the clock")
    if any(readings.starts_s[-1] > now.timestamp() for readings, _ in signals.values()):
        typer.echo("rows in the future are left out; check --timezone and --date-order", err=True)
    for signal, (readings, origin) in signals.items():
        first, last = (
            datetime.fromtimestamp(readings.starts_s[n], plant.timezone) for n in (0, -1)
        )
        print(
            f"{signal} from {origin}: {len(readings.values):,} readings, {first:%Y-%m-%d %H:%M} to"
            f" {last:%Y-%m-%d %H:%M}, {readings.values.min():g} to {readings.values.max():g}"
        )
    if dry_run:
        print("Nothing was stored.")
    else:
        _store(database_url(data_dir, database), plant, [r for r, _ in signals.values()], now)


def _read(
    plant: Plant, paths: list[Path], maps: list[str], zone: tzinfo, hints: Hints
) -> dict[str, tuple["Readings", str]]:
    """Every file is read and checked before anything is stored."""
    from service.historian.signals import SignalNames, as_signals
    from service.readers.history import read_history
    from service.readers.source import quoted

    names, trends = SignalNames(plant, maps), []
    for path in paths:
        history = read_history(path, zone, hints, names.knows)
        for note in history.notes:
            typer.echo(note, err=True)
        listed = ", ".join(map(quoted, history.left_out[:MOST_LISTED]))
        listed += ", ..." if len(history.left_out) > MOST_LISTED else ""
        cure = f"name signals with --map, as in --map LT101={names.example}"
        if not history.trends:
            raise InputError(f"{path}: none of {listed} is a signal of {plant.name}; {cure}")
        if listed:
            typer.echo(f"{path}: not imported: {listed}; {cure}", err=True)
        trends += history.trends
    if unused := names.unused_maps([trend.header for trend in trends]):
        raise InputError(f"--map: no file has values for {quoted(unused[0])}; check the column")
    if not (signals := as_signals(trends, names, plant, hints.unit)):
        raise InputError(f"{paths[0]}: the plant's signals have no values; check the export")
    return signals


def _store(url: str, plant: Plant, signals: list["Readings"], now: datetime) -> None:
    from service.store.database import StoreError, open_store
    from service.store.importing import add_history

    with closing(open_store(url)) as store:
        try:
            added = [add_history(store, plant.name, readings, now) for readings in signals]
        except StoreError as error:
            raise InputError(f"the database failed: {error}; repeat the import to finish") from None
    hours, minutes = map(sum, zip(*added, strict=True))
    print(f"Added {hours:,} hourly and {minutes:,} one-minute values. Stored ones were kept.")
    if hours or minutes:
        print("A running service learns from them at its next start.")
