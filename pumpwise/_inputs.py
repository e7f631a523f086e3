"""Reads the arguments that name a plant, its parts or its files."""

import os
from pathlib import Path
from typing import Any

from pumpwise._checks import FilePath, Prices, Time, check, one_of, refusal
from service.errors import InputError
from service.examples import example_path
from service.plant.file import loader
from service.plant.plant import Plant


def load_plant(path_or_example: FilePath) -> Plant:
    """Read and check a plant file, or a shipped example such as "three-tanks".

    Raises InputError, with every fault of the file on a line of its own.
    """
    name = os.fspath(check("path_or_example", path_or_example, FilePath))
    if not Path(name).exists() and name.replace("-", "").isalpha():
        return loader.load_plant(example_path(name))
    return loader.load_plant(Path(name))


def as_plant(plant: object) -> Plant:
    if isinstance(plant, Plant):
        return plant
    if isinstance(plant, str | os.PathLike):
        return load_plant(plant)
    raise refusal("plant", plant, "a plant: give what load_plant returns")


def as_path(path: FilePath | None) -> Path | None:
    return None if path is None else Path(path)


def as_text(time: Time) -> str:
    """A time as ISO 8601 text, so that text and datetimes then pass the same checks."""
    return time if isinstance(time, str) else time.isoformat()


def as_list(value: object) -> list[Any]:
    """The values of a flag that can be repeated."""
    return list(value) if isinstance(value, list | tuple) else [value]


def price_places(plant: Plant, prices: Prices) -> dict[str, list[Path]]:
    places = {}
    for tariff, given in prices.items():
        name = f'prices["{one_of("prices", tariff, plant.tariffs)}"]'
        places[tariff] = [Path(each) for each in as_list(given)]
        if not places[tariff]:
            raise InputError(f"{name}: the list is empty: name a file or a folder")
        for place in places[tariff]:
            if not place.exists():
                raise InputError(f"{name}: there is no file or folder {place}")
    return places
