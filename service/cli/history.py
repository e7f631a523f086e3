"""`pumpwise import`: a historian's files into the store."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from pumpwise import load_plant
from service.arguments import DATA_DIR, read_zone
from service.cli import flags
from service.cli.store_options import Database, DataDir, database_url
from service.cli.terminal import tell
from service.readers.hints import Hints


def import_history(
    plant_file: flags.PlantFile,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or xlsx.")],
    maps: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="COLUMN=SIGNAL", help="As in LT101=T1.level. Repeatable."),
    ] = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check, and store nothing.")] = False,
    timezone: flags.Timezone = None,
    unit: flags.Unit = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    hour_ending: flags.HourEnding = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
) -> None:
    """Add a historian's readings to the store. Safe to repeat, and while the service runs."""
    from service.historian.importing import read_signals, store_signals

    plant, now = load_plant(plant_file), datetime.now(UTC)
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding)
    zone = read_zone(timezone) or plant.timezone
    signals = read_signals(plant, paths, maps or [], zone, hints, now, tell)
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
        return
    url = database_url(data_dir, database)
    hours, minutes = store_signals(url, plant, [readings for readings, _ in signals.values()], now)
    print(f"Added {hours:,} hourly and {minutes:,} one-minute values. Stored ones were kept.")
    if hours or minutes:
        print("A running service learns from them at its next start.")
