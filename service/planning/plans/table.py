"""A schedule as CSV: the form that `plan --csv` and `simulate --trace` share."""

import csv
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import TextIO
from zoneinfo import ZoneInfo


def write_schedule(
    file: TextIO,
    zone: ZoneInfo,
    edges: Sequence[datetime],
    columns: Mapping[str, Sequence[float]],
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time", "minutes", *map(as_text, columns)])
    for period, (start, end) in enumerate(pairwise(edges)):
        numbers = [(end - start).total_seconds() / 60, *(c[period] for c in columns.values())]
        writer.writerow([start.astimezone(zone).isoformat(), *map(_plain, numbers)])


def _plain(number: float) -> str:
    return f"{round(number, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


def as_text(cell: str) -> str:
    """Quote a cell that begins like a formula, which a spreadsheet would otherwise run."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell
