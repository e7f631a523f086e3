"""`pumpwise check`: finds what is wrong with a plant file, reads its tags and times its links."""

import json
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.table import Table

from pumpwise import load_plant
from service.cli.arguments import PlantArgument, PlcOption, with_plc_addresses
from service.cli.terminal import plain_console, print_table
from service.errors import InputError
from service.planning.explaining.foresight import foreseen_troubles
from service.plant.auto_mode import assumed_positions, control_faults
from service.plant.plant import Plant

if TYPE_CHECKING:
    from service.field.link_survey import LinkSurvey, Proposal
    from service.field.tag_report import TagRow


def check(
    plant_file: PlantArgument,
    live: Annotated[
        bool,
        typer.Option("--live", help="Also read every tag, and time each link. Nothing is written."),
    ] = False,
    plc: PlcOption = None,
) -> None:
    """Check a plant file, and report every fault in it."""
    plant = load_plant(plant_file)
    if plc:
        plant = with_plc_addresses(plant, plc)
    if plant.epanet:
        from service.hydraulics.tables import open_table_maker

        open_table_maker(plant)
    parts = {"tank": plant.tanks, "pump": plant.pumps, "valve": plant.valves, "PLC": plant.plcs}
    counts = (f"{len(items)} {kind}{'s' * (len(items) != 1)}" for kind, items in parts.items())
    troubles = foreseen_troubles(plant)
    verdict = "can be read" if troubles else "is in order"
    print(f"{plant_file}: {plant.name} {verdict}: {', '.join(counts)}.")
    if troubles:
        print("But it cannot do all that it asks:")
        print("\n".join(f"  {trouble}" for trouble in troubles))
    if not plant.plcs:
        print("It has no tag map: it can be planned and simulated, but not controlled.")
    elif faults := control_faults(plant):
        print("It can run in advisory, but not in auto:")
        print("\n".join(f"  {key} {message}" for key, message in faults))
    if assumed := assumed_positions(plant):
        print("In auto, the station of each of these valves is left to its PLC:")
        print("\n".join(f"  {message}" for message in assumed.values()))
    if live:
        _check_live(plant)


def _check_live(plant: Plant) -> None:
    from service.field.link_survey import propose_settings, survey_links
    from service.field.tag_report import tag_rows

    if not plant.plcs:
        raise InputError(f"--live: {plant.name} has no [plcs] table: add one, or give --plc")
    surveys = survey_links(plant)
    rows, proposal = tag_rows(plant, surveys), propose_settings(plant, surveys)
    _print_tags(rows)
    _print_links(surveys)
    failed = any(survey.failure for survey in surveys)
    if proposal:
        _print_proposal(plant, proposal)
    elif not failed:
        print("The settings fit what was measured.")
    if proposal or failed or any(row.value is None or row.hint for row in rows):
        raise typer.Exit(1)


def _print_tags(rows: Sequence["TagRow"]) -> None:
    table = Table("PLC", "Signal", "Address", "Raw", "Value", "Quality", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(
            row.plc,
            row.signal,
            row.location,
            row.raw,
            "" if row.value is None else f"{row.value:.6g} {row.unit}",
            f"{row.quality}: {row.reason}" if row.reason else row.quality,
        )
    plain_console().print(table)
    for row in (row for row in rows if row.hint):
        print(f"{row.signal} is implausible. If its instrument is sound, {row.hint}.")
    if bad := sum(row.value is None for row in rows):
        typer.echo(f"{bad} of {len(rows)} tags could not be read.", err=True)


def _print_links(surveys: Sequence["LinkSurvey"]) -> None:
    rows = [
        (
            each.plc,
            str(each.requests),
            *(f"{seconds:.3f} s" for seconds in (each.typical_s, each.slowest_s, each.poll_s)),
        )
        for each in surveys
        if each.polls_s
    ]
    if rows:
        print_table(("PLC", "Requests a poll", "Typical reply", "Slowest reply", "A poll"), rows)
    for each in surveys:
        if each.failure:
            typer.echo(
                f"{each.plc}: poll {len(each.polls_s) + 1} failed: {each.failure}.", err=True
            )


def _print_proposal(plant: Plant, proposal: "Proposal") -> None:
    print("The settings do not fit what was measured:")
    print("\n".join(f"  {reason}" for reason in proposal.reasons))
    if not proposal.controller:
        print("None would. Raise max_gap to need fewer requests, or put fewer PLCs on the line.")
        return
    print("Put these lines in the tables of the same names:\n\n[controller]")
    print("\n".join(f"{key} = {value:g}" for key, value in proposal.controller.items()))
    for name, settings in proposal.plcs.items():
        print(f"\n[plcs.{_toml_key(name)}]")
        for key, value in settings.items():
            retimed = key == "watchdog_s" and value != plant.plcs[name].watchdog_s
            print(f"{key} = {value:g}{'  # Set the timer in the PLC to this too.' * retimed}")


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
