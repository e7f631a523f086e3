"""Reads `--prices TARIFF=FILE`."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated

import typer

from service.errors import InputError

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
