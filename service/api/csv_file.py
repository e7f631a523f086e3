"""Answers with rows as a CSV file that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from fastapi import Response

from service.planning.plans.table import as_text
from service.plant.plant import Plant

CSV_ROUTE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {}}}},
}


def csv_file(
    plant: Plant, title: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> Response:
    """Times are written on the plant's clock."""

    def cell(value: object) -> object:
        if isinstance(value, datetime):
            return value.astimezone(plant.timezone).isoformat(timespec="seconds")
        return as_text(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text).writerows([columns, *([cell(row[name]) for name in columns] for row in rows)])
    disposition = f'attachment; filename="{plant.name}-{title}.csv"'
    # Without the byte-order mark, Excel reads "m³" as two letters.
    body = text.getvalue().encode("utf-8-sig")
    return Response(body, media_type="text/csv", headers={"Content-Disposition": disposition})
