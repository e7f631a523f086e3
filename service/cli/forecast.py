"""`pumpwise forecast`: each column of a demand file, hour by hour from a given time."""

import csv
import sys
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Annotated, cast
from zoneinfo import ZoneInfo

import typer

from service.arguments import read_time, read_zone
from service.cli import file_options as files
from service.errors import InputError
from service.planning.plans.table import as_text
from service.readers.hints import Hints
from service.tariffs.holidays import check_country

MOST_HOURS = 744
# Standard errors either side of the forecast, for a band meant to hold nine hours in ten.
BAND_ERRORS = 1.645


def forecast(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Times, then a column a demand.")],
    at: Annotated[str, typer.Option(metavar="TIME", help="ISO 8601. Only earlier rows are used.")],
    hours: Annotated[int, typer.Option(min=1, max=MOST_HOURS, help="How far to forecast.")] = 24,
    timezone: files.Timezone = None,
    country: Annotated[
        str | None,
        typer.Option(metavar="CC", help="Whose holidays: ES or ES-VC. By default, the zone's."),
    ] = None,
    bands: Annotated[bool, typer.Option("--bands", help="Add each column's 90% band.")] = False,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    hour_ending: files.HourEnding = None,
    sheet: files.Sheet = None,
    encoding: files.Encoding = None,
) -> None:
    """Forecast each demand in a file, and print CSV in the file's units."""
    from service.forecast.curve import Curve
    from service.forecast.learning import forecast_demand
    from service.readers.demand import read_demand

    given_zone = read_zone(timezone)
    if country is not None:
        _check_country(country)
    hints = Hints(date_order, decimal, hour_ending, None, sheet, encoding)
    demands = read_demand(file, given_zone, hints)
    file_zone = given_zone or cast(ZoneInfo, demands.zone)  # A fixed offset serves as well.
    start = read_time("--at", at, file_zone)
    zone = _implied_zone(at, file_zone)
    edges = [start + timedelta(hours=hour) for hour in range(hours + 1)]
    history = demands.hourly(zone, before=start)
    if not any(history.values()):
        raise InputError(f"--at: {file} has no readings before {at}: give a later time")
    for note in demands.notes:
        typer.echo(note, err=True)

    table: list[tuple[str, Sequence[float | None]]] = []
    for name in demands.columns:
        suffixes = ("", "_low", "_high") if bands else ("",)
        if not history.get(name):
            typer.echo(f"{file}: {name} has no readings before {at}, so it is blank", err=True)
            table += [(name + suffix, [None] * hours) for suffix in suffixes]
            continue
        result = forecast_demand(history[name], zone, start, edges[-1], country=country)
        flows = result.expected.means(edges)
        errors = Curve(result.expected.edges, result.error).means(edges)
        for suffix, reach in zip(suffixes, (0, -BAND_ERRORS, BAND_ERRORS), strict=False):
            values = [max(0.0, f + reach * e) for f, e in zip(flows, errors, strict=True)]
            table.append((name + suffix, values))
    _print_table([edge.astimezone(zone) for edge in edges[:-1]], table)


def _check_country(text: str) -> None:
    try:
        check_country(text)
    except ValueError as error:
        raise InputError(f"--country: {error}") from None


def _implied_zone(at: str, file_zone: tzinfo) -> ZoneInfo:
    """With no zone named, the offset of --at is the best sign of the consumers' clock then."""
    if isinstance(file_zone, ZoneInfo):
        return file_zone
    offset = datetime.fromisoformat(at).tzinfo
    return cast(ZoneInfo, file_zone if offset in (None, UTC) else offset)


def _print_table(
    times: Sequence[datetime], table: Sequence[tuple[str, Sequence[float | None]]]
) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time", *(as_text(name) for name, _ in table)])
    for time, *row in zip(times, *(values for _, values in table), strict=True):
        writer.writerow([time.isoformat(), *("" if v is None else f"{v:.6g}" for v in row)])
