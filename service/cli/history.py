"""`pumpwise import`: a historian's files into the store."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pumpwise import load_plant
from service.arguments import DATA_DIR, read_time, read_zone
from service.cli import flags
from service.cli.store_options import Database, DataDir
from service.cli.terminal import tell
from service.errors import InputError
from service.readers.hints import Hints
from service.store.location import database_url

if TYPE_CHECKING:
    from zoneinfo import ZoneInfo

    from service.store.importing import Replacing


def import_history(
    plant_file: flags.PlantFile,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or xlsx.")],
    maps: flags.Maps = None,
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
    good_quality: flags.GoodQuality = None,
    on_change: flags.OnChange = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace earlier imports of these times or files.")
    ] = False,
    replace_measured: Annotated[
        bool, typer.Option("--replace-measured", help="Replace what the service measured, too.")
    ] = False,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="With --replace: clear imports from here."),
    ] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", help="And to here.")] = None,
) -> None:
    """Add a historian's readings to the store. Safe to repeat, and while the service runs."""
    from service.historian.importing import read_signals
    from service.historian.storing import store_signals

    plant, now = load_plant(plant_file), datetime.now(UTC)
    hints = Hints(date_order, decimal, hour_ending, unit, sheet, encoding, good_quality, on_change)
    replacing = _replacing(replace, replace_measured, since, until, plant.timezone)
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
    series = [readings for readings, _ in signals.values()]
    outcomes = store_signals(url, plant, series, now, replacing, tell)
    for outcome in (outcome for outcome in outcomes if outcome.removed):
        print(f"{outcome.signal}: {outcome.removed:,} stored values were replaced or removed.")
    hours, minutes = sum(each.hours for each in outcomes), sum(each.minutes for each in outcomes)
    kept = "" if replacing else " Stored ones were kept."
    print(f"Added {hours:,} hourly and {minutes:,} one-minute values.{kept}")
    if hours or minutes:
        print("A running service learns from them at its next start.")


def _replacing(
    imported: bool, measured: bool, since: str | None, until: str | None, zone: "ZoneInfo"
) -> "Replacing | None":
    from service.store.importing import Replacing

    if since is None and until is None:
        return Replacing(measured) if imported or measured else None
    if since is None or until is None or not (imported or measured):
        raise InputError(
            "--from and --to say where --replace clears earlier imports: give all three"
        )
    start, end = read_time("--from", since, zone), read_time("--to", until, zone)
    if start >= end:
        raise InputError(f"--from ({since}) is not before --to ({until})")
    return Replacing(measured, (int(start.timestamp()), int(end.timestamp())))
