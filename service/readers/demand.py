"""Reads a file of water demand: one column of flows for each district or tank."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from service.readers.hints import NO_HINTS, Hints
from service.readers.source import Source, quoted
from service.readers.table import Column, Table, read_table
from service.readers.timeline import HOUR_S
from service.readers.timestamps import read_clock_range
from service.readers.units import flow_factor_m3h, split_unit
from service.readers.zones import without_country, zones_with_offsets

_UNIT_CURE = "give --unit, such as L/s, m3/h, m3/d, MLD or gpm"
_GAP_MARKERS = (-999.0, -999.9, -9999.0, -99999.0)  # what loggers write for a gap
_PREFERRED_ZONES = (
    *("Europe/London", "Europe/Brussels", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
)


@dataclass(frozen=True, eq=False)
class DemandFile:
    table: Table
    hints: Hints

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column.header for column in self.table.columns)

    @property
    def zone(self) -> tzinfo:
        return self.table.zone

    @property
    def edges(self) -> tuple[datetime, ...]:
        """The UTC start of each row. Rows that the file lacks are not filled in."""
        return self.table.starts

    @property
    def step(self) -> timedelta:
        return self.table.step

    @property
    def values(self) -> dict[str, NDArray[np.float64]]:
        """Each column in the file's units, with NaN for gaps."""
        return {column.header: column.values for column in self.table.columns}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader assumed, for the user to see."""
        return self.table.notes

    def name(self, column: str) -> str:
        """The column's name without its unit."""
        return self._column(column).name

    def to_m3h(self, column: str) -> float:
        """The factor from the column's unit to m³/h. --unit serves columns with no known unit."""
        unit = self._column(column).unit
        if factor := flow_factor_m3h(unit or "") or flow_factor_m3h(self.hints.unit or ""):
            return factor
        if unit:
            cause = f"{quoted(unit)} in {quoted(column)} is not a known unit of flow"
        elif any(other.unit for other in self.table.columns):
            cause = f"{quoted(column)} has no unit though other columns have"
        else:
            return 1.0
        source = Source(self.table.source, self.hints)
        raise source.fault(f"{cause}; {_UNIT_CURE}", self.table.header_line)

    def hourly(
        self, zone: tzinfo, before: datetime | None = None
    ) -> dict[str, dict[datetime, float]]:
        """Time-weighted means by the UTC start of each clock hour in `zone`, without gaps."""
        starts_s = self.table.starts_s
        count = len(starts_s) if before is None else np.searchsorted(starts_s, before.timestamp())
        rows, hours_s, shares = _cut_at_hours(starts_s[:count], self.table.ends_s[:count], zone)
        distinct_s, slots = np.unique(hours_s, return_inverse=True)
        hours = [datetime.fromtimestamp(hour_s, UTC) for hour_s in distinct_s.tolist()]
        means = {}
        for header, values in self.values.items():
            known = ~np.isnan(values[rows])
            weights = np.bincount(slots[known], shares[known]).tolist()
            totals = np.bincount(slots[known], (values[rows] * shares)[known]).tolist()
            means[header] = {
                hour: total / weight
                for hour, total, weight in zip(hours, totals, weights, strict=False)
                if weight
            }
        return means

    def _column(self, header: str) -> Column:
        for column in self.table.columns:
            if column.header == header:
                return column
        names = ", ".join(map(quoted, self.columns))
        source = Source(self.table.source, self.hints)
        raise source.fault(f"there is no column {quoted(header)}; use one of {names}")


def read_demand(path: Path, zone: tzinfo | None, hints: Hints = NO_HINTS) -> DemandFile:
    """Read a demand file. `zone` is that of any times that have no offset."""
    source = Source(str(path), hints)
    if hints.unit is not None and flow_factor_m3h(hints.unit) is None:
        raise source.fault(f"{quoted(hints.unit)} is not a known unit of flow; {_UNIT_CURE}")
    table = read_table(path, zone, hints)
    _refuse_hours_across(table, source)
    table = replace(table, zone=zone or _zone_of_offsets(table, source))
    _note_overruled_unit(table, source)
    title_unit = None if hints.unit else unit_in_titles(table.titles)
    columns = tuple(
        replace(column, unit=column.unit or title_unit, values=blank_gap_markers(column, source))
        for column in table.columns
    )
    return DemandFile(replace(table, columns=columns, notes=(*table.notes, *source.notes)), hints)


def _zone_of_offsets(table: Table, source: Source) -> tzinfo:
    """Find a zone that changes its offset as the file does, so that demand keeps local hours."""
    rows = zip(table.starts_s.tolist(), table.offsets_s, strict=True)
    stated = [(start_s, offset_s) for start_s, offset_s in rows if offset_s is not None]
    if len({offset_s for _, offset_s in stated}) < 2:
        return table.zone
    # The time of a row that is labelled by its end is one step after its start.
    zones = zones_with_offsets(stated) or zones_with_offsets(
        [(start_s + int(table.step.total_seconds()), offset_s) for start_s, offset_s in stated]
    )
    if not zones:
        source.note(f"the offsets fit no time zone, so the clock is {table.zone}; give --timezone")
        return table.zone
    if len(zones) == 1:
        source.note(f"the offsets are those of {zones[0]}; --timezone overrides this")
        return zones[0]
    zone = next((zone for zone in zones if zone.key in _PREFERRED_ZONES), zones[0])
    source.note(
        f"the offsets fit {len(zones)} zones, so the clock is that of {zone} and no country's"
        " holidays are assumed; give --timezone or --country"
    )
    return without_country(zone)


def _refuse_hours_across(table: Table, source: Source) -> None:
    hours = [column for column in table.columns if read_clock_range(column.name.lstrip("HhEe "))]
    if len(hours) >= 23 and table.step >= timedelta(days=1):
        raise source.fault(
            "the hours run across the columns; give each hour a row and each district a column",
            table.header_line,
        )


def _note_overruled_unit(table: Table, source: Source) -> None:
    given = flow_factor_m3h(source.hints.unit or "")
    for column in table.columns:
        if given and flow_factor_m3h(column.unit or "") not in (None, given):
            source.note(f"{quoted(column.header)} keeps its unit, {column.unit}, despite --unit")


def unit_in_titles(titles: tuple[str, ...]) -> str | None:
    """The unit in a title such as "District flows (L/s)" or "Unit: L/s"."""
    units = [split_unit(title)[1] for title in titles]
    flows = {unit for unit in units if unit and flow_factor_m3h(unit)}
    return " or ".join(sorted(flows)) or None


def blank_gap_markers(column: Column, source: Source) -> NDArray[np.float64]:
    marked = np.isin(column.values, _GAP_MARKERS)
    if marked.any():
        source.note(f"{column.values[marked][0]:g} under {quoted(column.header)} is read as a gap")
    return np.where(marked, np.nan, column.values)


def _cut_at_hours(
    starts_s: NDArray[np.int64], ends_s: NDArray[np.int64], zone: tzinfo
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """For each piece of a row within one clock hour: the row, the hour and its share of it."""
    rows, hours_s, lengths_s = [], [], []
    for row, (time, end) in enumerate(zip(starts_s.tolist(), ends_s.tolist(), strict=True)):
        while time < end:
            local = datetime.fromtimestamp(time, zone)
            hour_s = time - local.minute * 60 - local.second
            until = min(end, hour_s + HOUR_S)
            rows.append(row)
            hours_s.append(hour_s)
            lengths_s.append(until - time)
            time = until
    return np.array(rows, np.int64), np.array(hours_s, np.int64), np.array(lengths_s) / HOUR_S
