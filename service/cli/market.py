"""Reads `--prices TARIFF=FILE`."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from service.errors import InputError
from service.plant.plant import Plant
from service.readers.hints import NO_HINTS, Hints
from service.tariffs.feed import PriceFeed

PricesOption = Annotated[
    list[str] | None,
    typer.Option("--prices", metavar="TARIFF=FILE", help="Market prices: a file or a folder."),
]


def price_places(pairs: Sequence[str] | None, tariffs: Collection[str]) -> dict[str, list[Path]]:
    places = defaultdict(list)
    for pair in pairs or ():
        name, _, path = pair.partition("=")
        if not path or name not in tariffs:
            known = ", ".join(tariffs)
            raise InputError(
                f"--prices {pair}: expected TARIFF=FILE, where TARIFF is one of {known}"
            )
        if not Path(path).exists():
            raise InputError(f"--prices {pair}: there is no file or folder {path}")
        places[name].append(Path(path))
    return places


def with_prices(
    plant: Plant,
    pairs: Sequence[str] | None,
    start: datetime,
    end: datetime,
    hints: Hints = NO_HINTS,
    column: str | None = None,
) -> Plant:
    """Says on standard error where prices from `start` to `end` have to be estimated."""
    from service.plant.price_reading import read_tariff_prices
    from service.runtime.price_files import price_files

    feeds = {}
    for tariff, places in price_places(pairs, plant.tariffs).items():
        feed = PriceFeed()
        for _, path in (file for place in places for file in price_files(place)):
            file = read_tariff_prices(plant, tariff, path, hints, column)
            feed = feed.with_intervals(file.intervals)
            for note in file.notes:
                typer.echo(note, err=True)
        if not feed:
            raise InputError(f"--prices {tariff}: {places[0]} holds no prices")
        known = feed.intervals()
        if not feed.between(start, end):
            first, last = (t.astimezone(plant.timezone) for t in (known[0].start, known[-1].end))
            raise InputError(
                f"--prices {tariff}: the prices run from {first:%F %H:%M} to {last:%F %H:%M}, "
                "and none falls in the time asked for: check --start"
            )
        if gap := feed.first_gap(start, end):
            at = gap.astimezone(plant.timezone)
            typer.echo(f"{tariff}: prices from {at:%F %H:%M} are estimates.", err=True)
        feeds[tariff] = feed
    return plant.with_feeds(feeds)
