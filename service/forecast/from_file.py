"""Forecasts each column of a demand file, hour by hour, from the rows before a given time."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import cast
from zoneinfo import ZoneInfo

from service.arguments import read_time
from service.errors import InputError
from service.forecast.curve import Curve
from service.forecast.learning import forecast_demand
from service.readers.demand import read_demand
from service.readers.hints import Hints

BAND_ERRORS = 1.645
"""Standard errors either side of the forecast, for a band meant to hold nine hours in ten."""
Column = tuple[str, Sequence[float | None]]


def forecast_file(
    path: Path,
    zone: ZoneInfo | None,
    hints: Hints,
    at: str,
    hours: int,
    tell: Callable[[str], None],
    *,
    country: str | None,
    bands: bool,
) -> tuple[list[datetime], list[Column]]:
    """Each hour's local start, and the columns in the file's units. `tell` hears the notes."""
    demands = read_demand(path, zone, hints)
    file_zone = zone or cast(ZoneInfo, demands.zone)  # A fixed offset serves as well.
    start = read_time("--at", at, file_zone)
    zone = _consumers_zone(at, file_zone)
    edges = [start + timedelta(hours=hour) for hour in range(hours + 1)]
    history = demands.hourly(zone, before=start)
    if not any(history.values()):
        raise InputError(f"--at: {path} has no readings before {at}: give a later time")
    for note in demands.notes:
        tell(note)

    offsets = {"": 0, "_low": -BAND_ERRORS, "_high": BAND_ERRORS} if bands else {"": 0}
    columns: list[Column] = []
    for name in demands.columns:
        if not history.get(name):
            tell(f"{path}: {name} has no readings before {at}, so it is blank")
            columns += [(name + suffix, [None] * hours) for suffix in offsets]
            continue
        result = forecast_demand(history[name], zone, start, edges[-1], country=country)
        flows = result.expected.means(edges)
        errors = Curve(result.expected.edges, result.error).means(edges)
        for suffix, offset in offsets.items():
            values = [max(0.0, f + offset * e) for f, e in zip(flows, errors, strict=True)]
            columns.append((name + suffix, values))
    return [edge.astimezone(zone) for edge in edges[:-1]], columns


def _consumers_zone(at: str, file_zone: tzinfo) -> ZoneInfo:
    """With no zone named, the offset of --at is the best sign of the consumers' clock."""
    if isinstance(file_zone, ZoneInfo):
        return file_zone
    offset = datetime.fromisoformat(at).tzinfo
    return cast(ZoneInfo, file_zone if offset in (None, UTC) else offset)
