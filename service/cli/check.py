"""`pumpwise check`: finds what is wrong with a plant file, and reads its tags."""

from typing import Annotated

import typer
from rich import box
from rich.table import Table

from service.cli.arguments import PlantArgument, PlcOption, read_plant, with_plc_addresses
from service.cli.terminal import plain_console
from service.errors import InputError
from service.plant.plant import Plant
from service.plant.wiring_checks import control_faults


def check(
    plant_file: PlantArgument,
    live: Annotated[
        bool, typer.Option("--live", help="Also read every tag. Nothing is written.")
    ] = False,
    plc: PlcOption = None,
) -> None:
    """Check a plant file, and report every fault in it."""
    plant = read_plant(plant_file)
    if plc:
        plant = with_plc_addresses(plant, plc)
    if plant.epanet:
        from service.hydraulics.tables import open_table_maker

        open_table_maker(plant)
    parts = {"tank": plant.tanks, "pump": plant.pumps, "valve": plant.valves, "PLC": plant.plcs}
    counts = (f"{len(items)} {kind}{'s' * (len(items) != 1)}" for kind, items in parts.items())
    print(f"{plant_file}: {plant.name} is in order: {', '.join(counts)}.")
    if not plant.plcs:
        print("It has no tag map: it can be planned and simulated, but not controlled.")
    elif faults := control_faults(plant):
        print("It can run in advisory, but not in auto:")
        print("\n".join(f"  {key} {message}" for key, message in faults))
    if live:
        _read_tags(plant)


def _read_tags(plant: Plant) -> None:
    from service.field.tag_report import read_all_tags

    if not plant.plcs:
        raise InputError(f"--live: {plant.name} has no [plcs] table: add one, or give --plc")
    rows = read_all_tags(plant)
    table = Table("PLC", "Signal", "Address", "Raw", "Value", "Quality", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(
            row.plc,
            row.signal,
            f"{row.table} {row.address}",
            " ".join(f"{word:04X}" for word in row.words),
            "" if row.value is None else f"{row.value:.6g} {row.unit}",
            f"{row.quality}: {row.reason}" if row.reason else row.quality,
        )
    plain_console().print(table)
    hinted = [row for row in rows if row.hint]
    for row in hinted:
        print(f"{row.signal} is implausible. If its instrument is sound, {row.hint}.")
    if bad := sum(row.value is None for row in rows):
        typer.echo(f"{bad} of {len(rows)} tags could not be read.", err=True)
    if bad or hinted:
        raise typer.Exit(1)
