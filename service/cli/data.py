"""The commands that read the service's records: `backup` and `replay`."""

import json
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.arguments import read_time
from service.cli.store_options import Database, DataDir, reading_store
from service.cli.terminal import print_table
from service.control.records import Cycle
from service.errors import InputError
from service.planning.methods.schedule_files import write_plan_files
from service.planning.plans.plan import Plan, Rung
from service.plant.file.loader import parse_plant

if TYPE_CHECKING:
    from service.store.database import Store


def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to write.")],
    data_dir: DataDir = Path("pumpwise-data"),
    database: Database = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Copy the database into one file. The service may be running."""
    from service.store.backup import back_up

    with reading_store(data_dir, database) as store:
        back_up(store, file, overwrite=force)
    print(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB).")


def replay(
    cycle_id: Annotated[str | None, typer.Argument(help="By default, the latest cycle.")] = None,
    plant: Annotated[str | None, typer.Option(help="Needed if there are several.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The last cycle at or before this time.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Write the replayed schedule here.")] = None,
    data_dir: DataDir = Path("pumpwise-data"),
    database: Database = None,
) -> None:
    """Solve a stored cycle again, and compare the result with what was stored."""
    from service.control.cycle.controller import decide_as_set
    from service.planning.problem.problem import Problem
    from service.planning.solving.worker import SolverWorker

    if cycle_id and at:
        raise InputError("give either a cycle's id or --at, not both")
    if as_json and str(csv) == "-":
        raise InputError("--json and --csv - both print to standard output: give --csv a file")
    with reading_store(data_dir, database) as store:
        cycle = _find_cycle(store, cycle_id, plant, at)
        before = store.cycle_before(cycle)
    name = f"cycle {cycle.id} of {cycle.plant} at {cycle.time.isoformat(timespec='seconds')}"
    if cycle.inputs is None and cycle.formulation is Rung.RELEASED:
        raise InputError(f"{name} released control, so it has no plan to replay: {cycle.reason}")
    if cycle.inputs is None or not cycle.plant_source:
        raise InputError(
            f"the plan of {name} was dropped for its age or from a full spool: replay it from a"
            " backup, and keep plans longer with `serve --keep-plans-days`"
        )
    problem = Problem.from_json(parse_plant(cycle.plant_source, name), cycle.inputs)
    with SolverWorker() as solver:
        decision = decide_as_set(problem, solver, before.plan if before else None)
    if csv:
        if decision.plan is None:
            raise InputError(f"--csv: the replay gave no plan: {decision.reason}")
        write_plan_files(problem.plant, decision.plan, csv)
    stored = _summary(cycle.formulation, cycle.reason, cycle.plan)
    replayed = _summary(decision.rung, decision.reason, decision.plan)
    differences = _differences(stored, replayed)
    if as_json:
        head = {"cycle_id": cycle.id, "plant": cycle.plant, "time": cycle.time.isoformat()}
        verdict = {"agree": not differences, "differences": differences}
        print(json.dumps(head | {"stored": stored, "replayed": replayed} | verdict, indent=2))
    elif str(csv) != "-":
        print(f"Replay of {name}")
        _print_comparison(stored, replayed, differences)


def _find_cycle(store: "Store", cycle_id: str | None, plant: str | None, at: str | None) -> Cycle:
    plants = store.plants_with_cycles()
    if not plants:
        raise InputError("the database has no cycles yet: run `pumpwise serve` first")
    if plant and plant not in plants:
        raise InputError(f"--plant: {plant!r} has no cycles: choose from {', '.join(plants)}")
    plants = [plant] if plant else plants
    if cycle_id:
        if cycle := next(filter(None, (store.cycle(name, cycle_id) for name in plants)), None):
            return cycle
        raise InputError(f"there is no cycle {cycle_id!r}: the API's `cycles` route lists them")
    if len(plants) > 1:
        raise InputError(f"the database has several plants: give --plant, from {', '.join(plants)}")
    cycle = store.latest_cycle(plants[0])
    if cycle and at:
        time = read_time("--at", at, parse_plant(cycle.plant_source).timezone)
        # Times are shown to the second, and one that is pasted back must find its cycle.
        end = time.replace(microsecond=0) + timedelta(seconds=1)
        cycle = store.latest_cycle(plants[0], before=end)
    if cycle is None:
        raise InputError(f"--at: {plants[0]} has no cycle as early as {at}: give a later time")
    return cycle


def _summary(rung: Rung, reason: str, plan: Plan | None) -> dict[str, Any]:
    commands = {device: on[0] > 0.5 for device, on in plan.devices.items()} if plan else {}
    return {"rung": rung, "reason": reason, "cost": plan and plan.cost, "commands": commands}


def _differences(stored: dict[str, Any], replayed: dict[str, Any]) -> list[str]:
    same = {
        "rung": stored["rung"] == replayed["rung"],
        "cost": math.isclose(stored["cost"] or 0, replayed["cost"] or 0, abs_tol=0.005),
        "commands": stored["commands"] == replayed["commands"],
    }
    return [name for name, is_same in same.items() if not is_same]


def _print_comparison(
    stored: dict[str, Any], replayed: dict[str, Any], differences: list[str]
) -> None:
    both, words = (stored, replayed), {True: "on", False: "off", None: "-"}
    rows = [
        ["Rung", *(side["rung"] for side in both)],
        ["Cost", *("-" if side["cost"] is None else f"{side['cost']:.2f}" for side in both)],
    ]
    for device in stored["commands"] | replayed["commands"]:
        rows.append([device, *(words[side["commands"].get(device)] for side in both)])
    print_table(["", "Stored", "Replayed"], rows)
    if differences:
        print(f"They differ in {' and '.join(differences)}.")
        print(f"Stored: {stored['reason']}\nReplayed: {replayed['reason']}")
    else:
        print("They agree.")
