"""`pumpwise plan`: one plan, from the plant file alone."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from service.cli import file_options as files
from service.cli.arguments import (
    JsonFlag,
    PlantArgument,
    output_file,
    read_amount,
    read_pairs,
    read_plant,
    read_time,
)
from service.cli.market import PricesOption, with_prices
from service.cli.plan_output import plan_json, print_plan, write_plan_csv
from service.control.controller import Controller, Situation
from service.errors import InputError
from service.planning.framing import initial_state, profile_forecaster
from service.planning.ladder import decide
from service.planning.methods import Method, even_problem
from service.planning.problem import PlantState, Problem
from service.planning.solver import Solver
from service.planning.worker import SolverWorker
from service.plant.plant import Plant
from service.readers.hints import Hints

MOST_PERIODS = 10_080


def plan(
    plant_file: PlantArgument,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="ISO 8601. By default, now.")
    ] = None,
    method: Annotated[
        Method,
        typer.Option(help="mpc is one cycle of the controller. The rest solve the plain problem."),
    ] = Method.MPC,
    hours: Annotated[
        int | None, typer.Option(min=1, max=744, help="How far to plan. By default, 24.")
    ] = None,
    step_min: Annotated[
        int | None,
        typer.Option(min=1, max=1440, help="A period's length; for mpc, a long one's. Default 60."),
    ] = None,
    volume: Annotated[
        list[str] | None, typer.Option(metavar="TANK=M3", help="Start a tank at this volume.")
    ] = None,
    prices: PricesOption = None,
    column: files.Column = None,
    unit: files.Unit = None,
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, typer.Option(help="Write the schedule to this file.")] = None,
) -> None:
    """Make one plan and print its schedule."""
    if as_json and str(csv) == "-":
        raise InputError("--json and --csv - both print to standard output: give --csv a file")
    with SolverWorker() as solver:
        plant = read_plant(plant_file)
        now = datetime.now(UTC).replace(second=0, microsecond=0)
        state = initial_state(plant, read_time("--start", start, plant.timezone) if start else now)
        volumes = {
            tank: read_amount(f"--volume {tank}", text)
            for tank, text in read_pairs("--volume", volume, plant.tanks).items()
        }
        state = replace(state, volumes_m3={**state.volumes_m3, **volumes})
        end = state.time + timedelta(hours=hours or 24)
        plant = with_prices(plant, prices, state.time, end, Hints(unit=unit), column)
        began = time.perf_counter()
        problem = _problem(plant, state, solver, method, hours, step_min)
        decision = decide(problem, solver)
        solve_s = time.perf_counter() - began
    if decision.plan is None:
        typer.echo(decision.reason, err=True)
        raise typer.Exit(1)
    if csv:
        with output_file("--csv", csv) as file:
            write_plan_csv(file, plant, decision.plan)
    if as_json:
        print(json.dumps(plan_json(plant, method, decision, decision.plan, solve_s)))
    elif str(csv) != "-":
        print_plan(plant, decision, decision.plan)


def _problem(
    plant: Plant,
    state: PlantState,
    solver: Solver,
    method: Method,
    hours: int | None,
    step_min: int | None,
) -> Problem:
    settings = plant.settings
    hours = hours or (settings.horizon_h if method is Method.MPC else 24)
    step_min = step_min or (settings.long_period_min if method is Method.MPC else 60)
    if hours * 60 / step_min > MOST_PERIODS:
        raise InputError(f"--hours and --step-min give more than {MOST_PERIODS:,} periods")
    forecaster = profile_forecaster(plant)
    if method is not Method.MPC:
        return even_problem(plant, state, forecaster, method, hours, step_min)
    if hours < 24:
        raise InputError("--hours: the controller plans 24 hours or more; use --method milp or lp")
    settings = settings.model_copy(update={"horizon_h": hours, "long_period_min": step_min})
    controller = Controller(replace(plant, settings=settings), solver, forecaster)
    return controller.freeze(Situation(state, {}))
