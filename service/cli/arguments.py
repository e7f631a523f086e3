"""Declares the flags that several commands share, and parses those given as NAME=VALUE."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from service.arguments import check_folders
from service.errors import InputError
from service.plant.plant import Plant

PLANT_HELP = "A plant file, or a shipped example: three-tanks, four-pumps, linked-tanks or city."
PlantArgument = Annotated[str, typer.Argument(metavar="PLANT", help=PLANT_HELP)]
SolverOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A solver that Pyomo knows, such as cbc.")
]
ModelOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the model to this .lp or .mps file.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
PricesOption = Annotated[
    list[str] | None,
    typer.Option("--prices", metavar="TARIFF=FILE", help="Market prices: a file or a folder."),
]
PlcOption = Annotated[
    list[str] | None,
    typer.Option(
        "--plc",
        metavar="[NAME=]HOST:PORT",
        help="Reach a PLC here. A plant file with no tag map gets the standard one.",
    ),
]


def read_volumes(plant: Plant, pairs: Sequence[str] | None) -> dict[str, float]:
    volumes_m3 = {}
    for pair in pairs or ():
        tank, equals, text = pair.partition("=")
        if not equals or tank not in plant.tanks:
            known = ", ".join(list(plant.tanks)[:12])
            raise InputError(f"--volume {pair}: expected NAME=VALUE, where NAME is one of {known}")
        if tank in volumes_m3:
            raise InputError(f"--volume: {tank} is given twice")
        volumes_m3[tank] = read_amount(f"--volume {tank}", text)
    return volumes_m3


def price_places(pairs: Sequence[str] | None, tariffs: Collection[str]) -> dict[str, list[Path]]:
    """The files and folders that `--prices` gives for each tariff."""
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


def read_amount(place: str, text: str) -> float:
    try:
        if 0 <= (amount := float(text)) < 1e12:
            return amount
    except ValueError:
        pass
    raise InputError(f"{place}: {text!r} is not a number of 0 or more")


def with_plc_addresses(plant: Plant, addresses: Sequence[str] | None) -> Plant:
    """The plant with the addresses that `--plc` gives."""
    if not addresses:
        return plant
    from service.field.standard_map import with_address, with_standard_map

    for address in addresses:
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


def check_outputs(as_json: bool, paths: Mapping[str, Path | None]) -> None:
    """`paths` are by flag. Only one output can be "-", and the others need their folders."""
    if as_json + [*map(str, paths.values())].count("-") > 1:
        raise InputError(f"only one of --json, {' and '.join(paths)} can have standard output")
    check_folders(paths)
