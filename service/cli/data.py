"""The commands that read the service's records: `backup` and `replay`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.arguments import DATA_DIR
from service.cli import flags
from service.cli.store_options import Database, DataDir
from service.cli.terminal import print_table
from service.errors import InputError
from service.store.location import reading_store

if TYPE_CHECKING:
    from service.runtime.replay import Outcome


def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to write.")],
    data_dir: DataDir = DATA_DIR,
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
    write_model: flags.WriteModel = None,
    solver: flags.Solver = None,
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
) -> None:
    """Solve a stored cycle again, and compare the result with what was stored."""
    from service.planning.methods import plan_files
    from service.runtime.replay import cycle_name, differences, find_cycle, outcome_of, replay_cycle

    if cycle_id and at:
        raise InputError("give either a cycle's id or --at, not both")
    if as_json and str(csv) == "-":
        raise InputError("--json and --csv - both print to standard output: give --csv a file")
    plan_files.check_model_file(write_model)
    with reading_store(data_dir, database) as store:
        cycle = find_cycle(store, cycle_id, plant, at)
        before = store.cycle_before(cycle)
    problem, decision = replay_cycle(cycle, before, solver)
    if write_model:
        plan_files.write_model_file(problem, decision, write_model)
    if csv:
        if decision.plan is None:
            raise InputError(f"--csv: the replay gave no plan: {decision.reason}")
        plan_files.write_plan_files(problem.plant, decision.plan, csv)
    stored = outcome_of(cycle.formulation, cycle.reason, cycle.plan)
    replayed = outcome_of(decision.rung, decision.reason, decision.plan)
    differing = differences(stored, replayed)
    if as_json:
        head = {"cycle_id": cycle.id, "plant": cycle.plant, "time": cycle.time.isoformat()}
        verdict = {"agree": not differing, "differences": differing}
        sides = {"stored": asdict(stored), "replayed": asdict(replayed)}
        print(json.dumps(head | sides | verdict, indent=2))
    elif str(csv) != "-":
        print(f"Replay of {cycle_name(cycle)}")
        _print_comparison(stored, replayed, differing)


def _print_comparison(stored: "Outcome", replayed: "Outcome", differing: list[str]) -> None:
    both, words = (stored, replayed), {True: "on", False: "off", None: "-"}
    rows = [
        ["Rung", *(side.rung for side in both)],
        ["Cost", *("-" if side.cost is None else f"{side.cost:.2f}" for side in both)],
    ]
    for device in stored.commands | replayed.commands:
        rows.append([device, *(words[side.commands.get(device)] for side in both)])
    print_table(["", "Stored", "Replayed"], rows)
    if differing:
        print(f"They differ in {' and '.join(differing)}.")
        print(f"Stored: {stored.reason}\nReplayed: {replayed.reason}")
    else:
        print("They agree.")
