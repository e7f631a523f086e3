"""Finds the time zones whose clocks agree with the offsets in a file."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from importlib.resources import files
from itertools import pairwise
from zoneinfo import ZoneInfo


def zones_with_offsets(offsets_s: Sequence[tuple[int, int]]) -> list[ZoneInfo]:
    """Given Unix times in order, each with its offset. Zones that places use, by name."""
    table = files("tzdata").joinpath("zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    names = sorted(line.split("\t")[2] for line in table.splitlines() if line[:1] not in "#")
    # Both sides of each change, and the first row of each day, stand for all the rows.
    telling = {offsets_s[0], offsets_s[-1]}
    for before, after in pairwise(offsets_s):
        if before[1] != after[1] or before[0] // 86_400 != after[0] // 86_400:
            telling |= {before, after}
    return [zone for zone in map(ZoneInfo, names) if all(_agrees(zone, *row) for row in telling)]


def _agrees(zone: tzinfo, time_s: int, offset_s: int) -> bool:
    return datetime.fromtimestamp(time_s, zone).utcoffset() == timedelta(seconds=offset_s)


def without_country(zone: ZoneInfo) -> ZoneInfo:
    """The same clock under no name, so that nobody's holidays follow from it."""
    with files("tzdata").joinpath("zoneinfo", *zone.key.split("/")).open("rb") as stream:
        return ZoneInfo.from_file(stream, key=f"the clock of {zone.key}")
