"""Reads and writes a network's schedule as CSV, in the columns of `pumpwise plan --csv`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TextIO
from zoneinfo import ZoneInfo

from service.hydraulics.network import Network, plant_name
from service.hydraulics.replay import HOUR_S, Replay, Timetable
from service.planning.table import write_schedule
from service.readers.hints import NO_HINTS
from service.readers.source import Row, Source, quoted
from service.readers.table import read_rows

SOME_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)
LONGEST_S = 366 * 86400
WORDS = {"on": 1.0, "open": 1.0, "true": 1.0, "off": 0.0, "closed": 0.0, "false": 0.0}


@dataclass(frozen=True)
class ScheduleFile:
    timetable: Timetable
    planned_m3: Mapping[str, Sequence[float]]
    """By tank, where the file has them: the volumes at the periods' ends."""
    notes: tuple[str, ...]


def first_instant(network: Network) -> datetime:
    """An .inp file has a time of day but no date."""
    return SOME_MONDAY + timedelta(seconds=network.clock_s)


def write_timetable(file: TextIO, network: Network, timetable: Timetable, run: Replay) -> None:
    ends_s = list(accumulate(timetable.seconds))
    edges = [first_instant(network) + timedelta(seconds=s) for s in (0, *ends_s)]
    columns: dict[str, Sequence[float]] = {
        device.name: [float(row[place]) for row in timetable.shares]
        for place, device in enumerate(network.devices)
    }
    for tank in network.tanks:
        columns[f"{tank.name}_m3"] = [tank.volume_m3(m) for m in run.levels_at(tank.name, ends_s)]
    write_schedule(file, ZoneInfo("UTC"), edges, columns)


def read_schedule(path: Path, network: Network) -> ScheduleFile:
    """A column for each pump. Rows are hours from the file's start, unless times say otherwise."""
    source = Source(str(path), NO_HINTS)
    rows, _ = read_rows(path, source)
    if len(rows) < 2:
        raise source.fault("it needs a header that names the pumps, and a row for each period")
    header, body = [plant_name(cell.removeprefix("'")) for cell in rows[0].cells], rows[1:]
    if twice := next((name for name in header if name and header.count(name) > 1), None):
        raise source.fault(f"two columns are named {quoted(twice)}", rows[0].line)
    if missing := [pump.name for pump in network.pumps if pump.name not in header]:
        raise source.fault(f"there is no column for the pump {', '.join(missing)}", rows[0].line)

    def column(name: str, most: float) -> list[float]:
        return [_number(source, row, name, header.index(name), most) for row in body]

    notes = [
        f"{path} has no column for {v.name}, so it is open."
        for v in network.valves
        if v.name not in header
    ]
    shares = [column(d.name, 1) if d.name in header else [1.0] * len(body) for d in network.devices]
    times = _times(body, header.index("time")) if "time" in header else []
    seconds = [round((b - a).total_seconds()) for a, b in pairwise(times)] or [HOUR_S] * (
        len(body) - 1
    )
    seconds.append(seconds[-1] if seconds else HOUR_S)
    if "minutes" in header:
        seconds = [round(60 * minutes) for minutes in column("minutes", LONGEST_S / 60)]
    if min(seconds) <= 0 or sum(seconds) > LONGEST_S:
        raise source.fault("the periods must follow each other, and last a year at most")
    start_s = network.time_at(times[0].hour * HOUR_S + times[0].minute * 60) if times else 0
    if start_s:
        notes.append(f"{path} starts at {times[0]:%H:%M}, so the patterns start there too.")
    planned = {
        t.name: column(f"{t.name}_m3", 1e12) for t in network.tanks if f"{t.name}_m3" in header
    }
    return ScheduleFile(
        Timetable(seconds, list(zip(*shares, strict=True)), start_s), planned, tuple(notes)
    )


def _number(source: Source, row: Row, name: str, index: int, most: float) -> float:
    text = row.cell(index)
    try:
        value = WORDS[text.lower()] if text.lower() in WORDS else float(text.replace(",", "."))
        if (0 if most == 1 else -most) <= value <= most:
            return value
    except ValueError:
        pass
    wanted = "0, 1 or a fraction" if most == 1 else "a number"
    raise source.fault(f"{name} is {quoted(text)}, and must be {wanted}", row.line)


def _times(rows: Sequence[Row], index: int) -> list[datetime]:
    """Empty if the column only counts the rows."""
    try:
        times = [datetime.fromisoformat(row.cell(index)) for row in rows]
    except ValueError:
        return []
    return [time if time.tzinfo else time.replace(tzinfo=UTC) for time in times]
