"""Parses the flags whose values have several parts, such as NAME=VALUE."""

import tomllib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from service.arguments import check_folders, read_time
from service.errors import InputError
from service.plant.plant import Plant
from service.plant.protocols.opcua import read_url


def api_arguments(context: typer.Context, **parsed: object) -> dict[str, Any]:
    """A command's flags, as arguments for the Python function of the same name.

    Each flag is passed on under its own name, unless `parsed` gives another value for it.
    """
    command_only = ("plant_file", "as_json", "setting", "maps")
    return {name: v for name, v in context.params.items() if name not in command_only} | parsed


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


def read_bursts(plant: Plant, texts: Sequence[str] | None) -> list[tuple[object, ...]]:
    """Each text is DEMAND,TIME,HOURS or DEMAND,TIME,HOURS,FACTOR."""
    bursts: list[tuple[object, ...]] = []
    for text in texts or ():
        parts = text.split(",")
        if len(parts) not in (3, 4) or parts[0] not in plant.profiles_m3h:
            raise InputError(
                f"--burst {text}: expected DEMAND,TIME,HOURS[,FACTOR], where DEMAND is one of "
                f"{', '.join([*plant.profiles_m3h][:12])}"
            )
        start = read_time("--burst", parts[1], plant.timezone)
        amounts = (read_amount(f"--burst {text}", part) for part in parts[2:])
        bursts.append((parts[0], start, *amounts))
    return bursts


def read_settings(pairs: Sequence[str] | None) -> dict[str, list[object]]:
    """Each pair is KEY=VALUE, or KEY=VALUE,VALUE for a sweep, with values as in a plant file."""
    settings = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not (equals and text):
            raise InputError(f"--set {pair}: expected KEY=VALUE, as in start_cost=0.2")
        try:
            settings[key] = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            settings[key] = list(text.split(","))
    return settings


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
    for address in addresses:
        plant = _at_url(plant, address) if "://" in address else _at_host(plant, address)
    return plant


def server_url(place: str, url: str) -> str:
    try:
        return read_url(url)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _at_host(plant: Plant, address: str) -> Plant:
    from service.field.standard_map import with_address, with_standard_map

    name, _, place = address.rpartition("=")
    host, _, port = place.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"--plc {address}: expected [NAME=]HOST:PORT, as in 127.0.0.1:5020")
    host = host.strip("[]")
    if not plant.plcs:
        return with_standard_map(plant, host, int(port))
    if name in plant.plcs or (not name and len(plant.plcs) == 1):
        return with_address(plant, name or next(iter(plant.plcs)), host, int(port))
    raise _unknown_plc(plant, address)


def _at_url(plant: Plant, address: str) -> Plant:
    from service.field.standard_map import over_opcua, with_standard_map

    name = address.partition("://")[0].rpartition("=")[0]
    url = server_url("--plc", address.removeprefix(f"{name}="))
    if not plant.plcs:
        return over_opcua(with_standard_map(plant, "127.0.0.1", 0), url)
    if name and name not in plant.plcs:
        raise _unknown_plc(plant, address)
    return over_opcua(plant, url, [name] if name else ())


def _unknown_plc(plant: Plant, address: str) -> InputError:
    known = ", ".join(plant.plcs)
    return InputError(f"--plc {address}: name one of the PLCs of {plant.name}: {known}")


def read_single_settings(texts: Sequence[str] | None) -> dict[str, object]:
    settings = read_settings(texts)
    if several := [key for key, values in settings.items() if len(values) != 1]:
        raise InputError(f"--set {several[0]}: give one value, or use pumpwise sweep")
    return {key: values[0] for key, values in settings.items()}


def check_outputs(as_json: bool, paths: Mapping[str, Path | None]) -> None:
    """`paths` are by flag. Only one output can be "-", and the others need their folders."""
    if as_json + [*map(str, paths.values())].count("-") > 1:
        raise InputError(f"only one of --json, {' and '.join(paths)} can have standard output")
    check_folders(paths)
