"""`pumpwise plan`: one plan, from the plant file alone."""

import json
from pathlib import Path
from typing import Annotated

import typer

import pumpwise
from pumpwise._caller import Caller, as_command
from service.cli import flags
from service.cli.arguments import api_arguments, price_places, read_volumes
from service.cli.plan_output import print_plan
from service.cli.terminal import tell
from service.errors import InputError
from service.planning.methods.errors import NoPlanError
from service.planning.methods.one_off import Method
from service.planning.solving.worker import SolverWorker


def plan(
    context: typer.Context,
    plant_file: flags.PlantFile,
    start: flags.Start = None,
    method: Annotated[
        Method,
        typer.Option(help="mpc is one cycle of the controller. The rest solve the plain problem."),
    ] = Method.MPC,
    hours: flags.Hours = None,
    step_min: flags.Step = None,
    long_step_min: flags.LongStep = None,
    short_hours: flags.ShortHours = 5,
    volume: flags.Volumes = None,
    prices: flags.Prices = None,
    column: flags.Column = None,
    unit: flags.Unit = None,
    switch_cost: flags.SwitchCost = 0,
    max_switches: flags.MaxSwitches = None,
    count: flags.Count = "modes",
    aggregate: Annotated[
        bool, typer.Option("--aggregate", help="For lp: plan each meter's pumps as one.")
    ] = False,
    seed: flags.Seed = 0,
    time_limit: flags.TimeLimit = None,
    solver: flags.Solver = None,
    as_json: flags.Json = False,
    csv: Annotated[Path | None, typer.Option(help="Write the schedule to this file.")] = None,
    runs: Annotated[Path | None, typer.Option(help="Write start and stop times here.")] = None,
    write_model: flags.WriteModel = None,
) -> None:
    """Make one plan and print its schedule."""
    if as_json + [str(csv), str(runs)].count("-") > 1:
        raise InputError("only one of --json, --csv - and --runs - can have standard output")
    with SolverWorker(only_thread=True) as worker, as_command(Caller(tell, worker=worker)):
        plant = pumpwise.load_plant(plant_file)
        arguments = api_arguments(
            context,
            start=start or None,
            volume=read_volumes(plant, volume),
            prices=price_places(prices, plant.tariffs),
        )
        try:
            result = pumpwise.plan(plant, **arguments)
        except NoPlanError as error:
            tell(str(error))
            raise typer.Exit(1) from None
    if as_json:
        print(json.dumps(result.to_dict()))
    elif "-" not in (str(csv), str(runs)):
        print_plan(plant, result._plan, f"{result.formulation}: {result.reason}")
