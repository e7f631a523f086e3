"""Reads files and folders of market prices: as they change, or once for a plan or a backtest."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from service.control.alarms import catalogue
from service.control.billing.price_alarms import Inlet, Refused
from service.control.loop import ControlLoop
from service.errors import InputError
from service.plant.plant import Plant
from service.plant.price_doubts import find_doubt
from service.plant.price_reading import read_tariff_prices
from service.readers.hints import NO_HINTS, Hints
from service.readers.source import UnopenedError
from service.tariffs.feed import Interval, PriceFeed
from service.wording import MARKET_KEYS

log = logging.getLogger(__name__)
UNFINISHED = (".tmp", ".part", ".crdownload", ".partial")
WINDOWS_FILES = ("desktop.ini", "thumbs.db")
"""Explorer leaves these in a folder."""
NEWEST_FILES = 400
"""How many files of a folder are read."""
Stamp = tuple[int, int]
"""A file's time of change in nanoseconds, and its size."""


class PriceWatch:
    """Feeds one loop. A new term as leader has a new loop, and so a new watch."""

    def __init__(self, loop: ControlLoop, places: Mapping[str, Sequence[Path]]) -> None:
        self.loop = loop
        self._stored = {name: each.feed for name, each in loop.ledger.prices.plant.tariffs.items()}
        self._places = {name: paths for name, paths in places.items() if name in loop.plant.tariffs}
        self._seen: dict[tuple[str, Path], Stamp] | None = None
        self._read: dict[tuple[str, Path], Stamp] = {}
        self._faults: dict[tuple[str, Path], str | Refused] = {}

    def scan(self) -> None:
        """A file is read once it has not changed since the last scan. Newer files win."""
        found: dict[tuple[str, Path], Stamp] = {}
        lost = {}
        for tariff, paths in self._places.items():
            for place in paths:
                try:
                    found |= {(tariff, path): stamp for stamp, path in price_files(place)}
                except OSError as error:
                    lost[tariff, place] = f"{place}: {error.strerror}"
        for key, stamp in found.items():
            settled = self._seen is None or self._seen.get(key) == stamp
            if settled and self._read.get(key) != stamp:
                self._read[key] = stamp
                self._take(*key, stamp)
        self._seen = found
        self._faults = {key: fault for key, fault in self._faults.items() if key in found}
        self._read = {key: stamp for key, stamp in self._read.items() if key in found}
        self._report(self._faults | lost)

    def _report(self, faults: Mapping[tuple[str, Path], str | Refused]) -> None:
        unread = []
        refused: dict[str, list[Refused]] = {tariff: [] for tariff in self._places}
        for (tariff, _), fault in faults.items():
            if isinstance(fault, Refused):
                refused[tariff].append(fault)
            else:
                unread.append(catalogue.PRICES_UNREADABLE.condition(tariff, reason=fault))
        self.loop.alarms.report("files", unread)
        for tariff, each in refused.items():
            self.loop.price_alarms.note(tariff, Inlet.FOLDER, each)

    def _take(self, tariff: str, path: Path, stamp: Stamp) -> None:
        self._faults.pop((tariff, path), None)
        try:
            file = read_tariff_prices(self.loop.plant, tariff, path)
        except InputError as error:
            self._faults[tariff, path] = MARKET_KEYS.of(str(error), place=str(path))
            if isinstance(error, UnopenedError):
                # On Windows the file may be in use, and it will not change when it is let go.
                del self._read[tariff, path]
            return
        if doubt := find_doubt(self.loop.plant, tariff, file):
            reason = f"in {path}, {MARKET_KEYS.of(str(doubt))}"
            self._faults[tariff, path] = Refused(reason, doubt.doubted)
            return
        intervals: Sequence[Interval] = file.intervals
        if self._seen is None:
            intervals = self._still_valid(tariff, intervals, written_s=stamp[0] / 1e9)
        if self.loop.add_prices(tariff, intervals):
            for note in file.notes:
                log.warning("%s", MARKET_KEYS.of(note, place=str(path)))

    def _still_valid(
        self, tariff: str, intervals: Sequence[Interval], written_s: float
    ) -> Sequence[Interval]:
        """A file that was there at the start must undo no later correction or deletion."""
        for deletion in self.loop.price_deletions:
            if deletion.tariff == tariff and written_s <= deletion.time.timestamp():
                intervals = (
                    PriceFeed().with_intervals(intervals).without(*deletion.span).intervals()
                )
        stored, received = self._stored[tariff], self.loop.prices_received.get(tariff)
        if stored and received and written_s <= received.timestamp():
            return [each for each in intervals if stored.first_gap(each.start, each.end)]
        return intervals


def price_files(place: Path) -> list[tuple[Stamp, Path]]:
    paths = [place]
    if place.is_dir():
        paths = [p for p in place.iterdir() if not _is_hidden(p.name) and p.is_file()]
    stats = ((path.stat(), path) for path in paths if path.suffix.lower() not in UNFINISHED)
    return sorted(((stat.st_mtime_ns, stat.st_size), path) for stat, path in stats)[-NEWEST_FILES:]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~")) or name.lower() in WINDOWS_FILES


def with_prices(
    plant: Plant,
    places: Mapping[str, Sequence[Path]],
    start: datetime,
    end: datetime,
    tell: Callable[[str], None],
    hints: Hints = NO_HINTS,
    column: str | None = None,
    flags: Collection[str] = (),
) -> Plant:
    """`places` are each tariff's files and folders. `tell` hears what is assumed or estimated.

    `flags` are the options about a file that the caller has. For the rest, messages name keys.
    """
    feeds = {}
    for tariff, paths in places.items():
        feed = PriceFeed()
        for _, path in (file for place in paths for file in price_files(place)):
            worded = partial(MARKET_KEYS.of, place=str(path), flags=flags)
            try:
                file = read_tariff_prices(plant, tariff, path, hints, column)
            except InputError as error:
                error.args = (worded(str(error)),)
                raise
            if doubt := find_doubt(plant, tariff, file, study=True):
                raise InputError(worded(f"{path}: {doubt}"))
            feed = feed.with_intervals(file.intervals)
            for note in file.notes:
                tell(worded(note))
        if not feed:
            raise InputError(f"--prices {tariff}: {paths[0]} holds no prices")
        if not feed.between(start, end):
            known = feed.intervals()
            first, last = (t.astimezone(plant.timezone) for t in (known[0].start, known[-1].end))
            raise InputError(
                f"--prices {tariff}: the prices run from {first:%F %H:%M} to {last:%F %H:%M}, "
                "and none falls in the time asked for: check the dates"
            )
        if gap := feed.first_gap(start, end):
            tell(f"{tariff}: prices from {gap.astimezone(plant.timezone):%F %H:%M} are estimates.")
        feeds[tariff] = feed
    return plant.with_feeds(feeds)
