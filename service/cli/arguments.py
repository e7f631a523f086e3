"""Reads the arguments that several commands share."""

import math
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, TextIO
from zoneinfo import ZoneInfo

import typer

from service.errors import InputError
from service.examples import example_path
from service.plant.file.loader import load_plant
from service.plant.plant import Plant

PLANT_HELP = "A plant file, or a shipped example: three-tanks, four-pumps, linked-tanks or city."
PlantArgument = Annotated[str, typer.Argument(metavar="PLANT", help=PLANT_HELP)]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
PlcOption = Annotated[
    list[str] | None,
    typer.Option(
        "--plc",
        metavar="[NAME=]HOST:PORT",
        help="Reach a PLC here. A plant file with no tag map gets the standard one.",
    ),
]


def read_plant(name: str) -> Plant:
    path = Path(name)
    if not path.exists() and name.replace("-", "").isalpha():
        path = example_path(name)
    return load_plant(path)


def read_time(flag: str, text: str, zone: ZoneInfo) -> datetime:
    """An ISO 8601 time, in UTC. Without an offset it is local, and must not be ambiguous."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a time such as 2026-01-12T08:00+01:00") from None
    if not 1971 <= time.year <= 2200:
        raise InputError(f"{flag}: the year {time.year} is not between 1971 and 2200")
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise InputError(
                f"{flag}: the clocks in {zone} change at {text}, so it comes twice or not at "
                f"all: add an offset, as in {time.isoformat(timespec='minutes')}"
            )
    return time.astimezone(UTC)


def read_pairs(flag: str, pairs: Sequence[str] | None, names: Collection[str]) -> dict[str, str]:
    """NAME=VALUE options, where each name is one of `names`."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals or name not in names:
            known = ", ".join(list(names)[:12])
            raise InputError(f"{flag} {pair}: expected NAME=VALUE, where NAME is one of {known}")
        if name in values:
            raise InputError(f"{flag}: {name} is given twice")
        values[name] = value
    return values


def read_amount(place: str, text: str) -> float:
    try:
        if math.isfinite(amount := float(text)) and 0 <= amount < 1e12:
            return amount
    except ValueError:
        pass
    raise InputError(f"{place}: {text!r} is not a number of 0 or more")


def with_plc_addresses(plant: Plant, addresses: Sequence[str] | None) -> Plant:
    from service.field.standard_map import with_address, with_standard_map

    for address in addresses or ():
        name, _, place = address.rpartition("=")
        host, _, port = place.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise InputError(f"--plc {address}: expected [NAME=]HOST:PORT, as in 127.0.0.1:5020")
        host = host.strip("[]")
        if not plant.plcs:
            plant = with_standard_map(plant, host, int(port))
        elif name in plant.plcs or (not name and len(plant.plcs) == 1):
            plant = with_address(plant, name or next(iter(plant.plcs)), host, int(port))
        else:
            known = ", ".join(plant.plcs)
            raise InputError(f"--plc {address}: name one of the PLCs of {plant.name}: {known}")
    return plant


@contextmanager
def output_file(flag: str, path: Path) -> Iterator[TextIO]:
    """A file to write text to. "-" is standard output."""
    if str(path) == "-":
        yield sys.stdout
        return
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}") from None
