"""Imports a network into a plant file on disk."""

from pathlib import Path

from service.arguments import output_file
from service.errors import InputError
from service.hydraulics.engine import Engine
from service.hydraulics.importer import import_network
from service.plant.file.loader import parse_plant
from service.plant.plant import Plant


def write_plant_file(
    engine: Engine, output: Path, timezone: str, currency: str, origin: str
) -> tuple[Plant, tuple[str, ...]]:
    """Returns the plant, and notes on what it leaves out. `origin` names it in messages."""
    network, folder = engine.network.path.resolve(), output.resolve().parent
    if output.resolve() == network:
        raise InputError(f"-o: {output} is the network itself: name another file")
    # A relative path lets the two files be moved together.
    if str(output) != "-" and network.is_relative_to(folder):
        network = network.relative_to(folder)
    imported = import_network(engine, network.as_posix(), timezone, currency)
    plant = parse_plant(imported.text, origin)
    with output_file("-o", output) as file:
        file.write(imported.text)
    return plant, imported.notes
