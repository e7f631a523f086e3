"""Reads the market prices for a one-off plan or a backtest, from the files that the user names."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from service.errors import InputError
from service.plant.plant import Plant
from service.plant.price_reading import read_tariff_prices
from service.readers.hints import NO_HINTS, Hints
from service.runtime.price_files import price_files
from service.tariffs.feed import PriceFeed


def with_prices(
    plant: Plant,
    places: Mapping[str, Sequence[Path]],
    start: datetime,
    end: datetime,
    tell: Callable[[str], None],
    hints: Hints = NO_HINTS,
    column: str | None = None,
) -> Plant:
    """`places` are each tariff's files and folders. `tell` hears what is assumed or estimated."""
    feeds = {}
    for tariff, paths in places.items():
        feed = PriceFeed()
        for _, path in (file for place in paths for file in price_files(place)):
            file = read_tariff_prices(plant, tariff, path, hints, column)
            feed = feed.with_intervals(file.intervals)
            for note in file.notes:
                tell(note)
        if not feed:
            raise InputError(f"--prices {tariff}: {paths[0]} holds no prices")
        if not feed.between(start, end):
            known = feed.intervals()
            first, last = (t.astimezone(plant.timezone) for t in (known[0].start, known[-1].end))
            raise InputError(
                f"--prices {tariff}: the prices run from {first:%F %H:%M} to {last:%F %H:%M}, "
                "and none falls in the time asked for: check --start"
            )
        if gap := feed.first_gap(start, end):
            tell(f"{tariff}: prices from {gap.astimezone(plant.timezone):%F %H:%M} are estimates.")
        feeds[tariff] = feed
    return plant.with_feeds(feeds)
