"""Writes a plan's files: its schedule, each pump's start and stop times, and its model."""

import csv
from collections.abc import Sequence
from pathlib import Path

from service.arguments import output_file
from service.errors import InputError
from service.planning.fallback.ladder import SOLVED_RUNGS, Decision
from service.planning.methods.run_times import pump_runs
from service.planning.plans.plan import Plan, Rung
from service.planning.plans.table import as_text, write_schedule
from service.planning.problem.problem import Problem
from service.plant.plant import Plant


def plan_columns(plan: Plan) -> dict[str, Sequence[float]]:
    """A column for each device, drive's speed, tank's volume, and part of a shared demand."""
    speeds = {f"{pump}_percent": percents for pump, percents in plan.speeds_percent.items()}
    volumes = {f"{tank}_m3": plan.shown_m3(tank) for tank in plan.volumes_m3}
    splits = {
        f"{demand}_from_{tank}_m3h": flows
        for demand, split in plan.splits_m3h.items()
        for tank, flows in split.items()
    }
    return {**plan.devices, **speeds, **volumes, **splits}


def write_plan_files(
    plant: Plant, plan: Plan, schedule: Path | None, runs: Path | None = None
) -> None:
    if schedule:
        with output_file("--csv", schedule) as file:
            write_schedule(file, plant.timezone, plan.edges, plan_columns(plan))
    if runs:
        with output_file("--runs", runs) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["pump", "start", "stop"])
            for run in pump_runs(plant, plan):
                times = (t.astimezone(plant.timezone).isoformat() for t in (run.start, run.stop))
                writer.writerow([as_text(run.pump), *times])


def check_model_file(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"--write-model: {path} must end in .lp or .mps, which sets the format")


def write_model_file(problem: Problem, decision: Decision, path: Path) -> None:
    """The model of the rung that gave the plan, or of the first rung if no model gave one."""
    # Imported here, since it loads Pyomo.
    from service.planning.model.export import model_text

    rung = Rung.TARGET
    if decision.problem and decision.rung in SOLVED_RUNGS:
        problem, rung = decision.problem, decision.rung
    text = model_text(problem, rung, mps=path.suffix.lower() == ".mps")
    with output_file("--write-model", path) as file:
        file.write(text)
