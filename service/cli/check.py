"""`pumpwise check`: finds what is wrong with a plant file, and tries its links and prices."""

from collections.abc import Container, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.table import Column, Table

from pumpwise import load_plant
from service.arguments import DATA_DIR, output_file
from service.cli import flags
from service.cli.arguments import with_plc_addresses
from service.cli.store_options import DataDir
from service.cli.terminal import plain_console, print_table, tell
from service.clock import SystemClock
from service.errors import InputError
from service.planning.solving.worker import with_solver
from service.plant.plant import Plant
from service.runtime.plant_check import check_plant
from service.schematic.drawing import Schematic
from service.schematic.state import state_from_signals

if TYPE_CHECKING:
    from service.field.link_survey import LinkSurvey
    from service.field.live_check import LiveCheck, TagRow


def check(
    plant_file: flags.PlantFile,
    live: Annotated[
        bool,
        typer.Option(
            "--live",
            help="Also read every tag, time each link and fetch prices. Nothing is written.",
        ),
    ] = False,
    plc: flags.Plc = None,
    data_dir: DataDir = DATA_DIR,
    svg: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the plant's schematic. With --live, it shows what was read."
        ),
    ] = None,
    zone: Annotated[
        str | None, typer.Option(metavar="TANK", help="Draw only this tank's zone in --svg.")
    ] = None,
) -> None:
    """Check a plant file, and report every fault in it."""
    plant = with_solver(with_plc_addresses(load_plant(plant_file), plc))
    schematic = _schematic(plant, svg, zone)
    found = check_plant(plant)
    parts = {"tank": plant.tanks, "pump": plant.pumps, "valve": plant.valves, "PLC": plant.plcs}
    counts = (f"{len(each)} {kind}{'' if len(each) == 1 else 's'}" for kind, each in parts.items())
    verdict = "can be read" if found.troubles else "is in order"
    print(f"{plant_file}: {plant.name} {verdict}: {', '.join(counts)}.")
    _print_list("But it cannot do all that it asks:", found.troubles)
    if not plant.plcs:
        print("It has no tag map: it can be planned and simulated, but not controlled.")
    _print_list("It can run in advisory, but not in auto:", found.auto_faults)
    _print_list(
        "In auto, the station of each of these valves is left to its PLC:", found.assumed_valves
    )
    _print_list("Its tag map has weak points:", found.risks)
    _print_list("In this environment, it could not fetch its prices:", found.key_faults)
    passed = [_try_source(plant, tariff) for tariff in plant.price_sources if live]
    read = _check_live(plant, data_dir) if live and (plant.plcs or not passed) else None
    if svg:
        state = state_from_signals(plant, read.signals, SystemClock().now()) if read else None
        with output_file("--svg", svg) as file:
            file.write(schematic.svg(state, zone))
        print(f"Its schematic is in {svg}.")
    if not all(passed) or (read and not read.passed):
        raise typer.Exit(1)


def _schematic(plant: Plant, svg: Path | None, zone: str | None) -> Schematic:
    """It is laid out first, so that a picture that cannot be drawn is refused before any survey."""
    if zone is not None and svg is None:
        raise InputError("--zone: it chooses what --svg draws: give --svg FILE too")
    if str(svg) == "-":
        raise InputError("--svg: the findings go to standard output: name a file")
    schematic = Schematic(plant)
    if svg:
        try:
            schematic.layout(zone)
        except InputError as error:
            raise InputError(f"{'--svg' if zone is None else '--zone'}: {error}") from None
    return schematic


def _print_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        print(heading, *lines, sep="\n  ")


def _try_source(plant: Plant, tariff: str) -> bool:
    from service.runtime.fetching.trial import try_source

    passed = True
    for trial in try_source(plant, tariff, SystemClock().now()):
        outcome = trial.outcome if trial.passed else f"FAILED: {trial.outcome}"
        _print_list(f"Tariff {tariff}, {trial.day}: {outcome}", [f"GET {trial.url}", *trial.notes])
        passed = passed and trial.passed
    return passed


def _check_live(plant: Plant, data_dir: Path) -> "LiveCheck":
    from service.field.live_check import check_live, proposal_toml

    found = check_live(plant, data_dir)
    _print_tags(found.tags, {link.failure for link in found.links if link.failure})
    _print_links(found.links)
    if proposal := found.proposal:
        _print_list("The settings do not fit what was measured:", proposal.reasons)
        if proposal.controller:
            print("Put these lines in the tables of the same names:\n")
            print(proposal_toml(plant, proposal), end="")
        else:
            print(
                "None would. Raise max_gap to need fewer requests, or put fewer PLCs on the line."
            )
    elif not found.link_failed:
        print("The settings fit what was measured.")
    return found


def _print_tags(rows: Sequence["TagRow"], link_failures: Container[str]) -> None:
    """A link's failure is told once, further down."""
    is_described = any(row.type for row in rows)
    headings = ("PLC", "Signal", "Address", *("Type", "Writable") * is_described, "Raw", "Value")
    # A node's name is folded, since its end is what tells it from the next.
    columns = (Column(heading, overflow="fold") for heading in (*headings, "Quality"))
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in rows:
        reason = "the link is down" if row.reason in link_failures else row.reason
        table.add_row(
            row.plc,
            row.signal,
            row.location,
            *(row.type, {True: "yes", False: "no", None: ""}[row.writable]) * is_described,
            row.raw,
            "" if row.value is None else f"{row.value:.6g} {row.unit}",
            f"{row.quality}: {reason}" if reason else row.quality,
        )
    plain_console().print(table)
    for row in rows:
        if row.hint:
            print(f"{row.signal} is implausible. If its instrument is sound, {row.hint}.")
        if row.write_fault:
            print(f"{row.signal} must be written, but {row.write_fault}.")
    if bad := sum(row.value is None for row in rows):
        tell(f"{bad} of {len(rows)} tags could not be read.")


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
            tell(f"{each.plc}: poll {len(each.polls_s) + 1} failed: {each.failure}.")
