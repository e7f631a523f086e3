"""Builds pandas frames. pandas is optional, so no other module imports it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    from pandas import DataFrame


def schedule_frame(
    zone: ZoneInfo, edges: Sequence[datetime], columns: Mapping[str, Sequence[float]]
) -> "DataFrame":
    """A row for each period, indexed by its local start."""
    pd = _pandas()
    minutes = [(end - start).total_seconds() / 60 for start, end in pairwise(edges)]
    return pd.DataFrame(
        list(zip(minutes, *columns.values(), strict=True)),
        index=pd.DatetimeIndex(list(edges[:-1]), name="time").tz_convert(zone),
        columns=["minutes", *columns],
    )


def table_frame(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> "DataFrame":
    """Indexed by the first column."""
    return _pandas().DataFrame(rows, columns=columns).set_index(columns[0])


def _pandas() -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install 'pumpwise[pandas]'") from error
    return pd
