"""`pumpwise plan`: one plan, from the plant file alone."""

import json
from pathlib import Path
from typing import Annotated

import typer

import pumpwise
from pumpwise._caller import Caller
from service.cli import file_options as files
from service.cli import one_off
from service.cli.arguments import (
    JsonFlag,
    ModelOption,
    PlantArgument,
    PricesOption,
    SolverOption,
    price_places,
    read_volumes,
)
from service.cli.plan_output import print_plan
from service.cli.terminal import tell
from service.errors import InputError
from service.planning.methods.errors import NoPlanError
from service.planning.methods.one_off import Method
from service.planning.solving.worker import SolverWorker


def plan(
    plant_file: PlantArgument,
    start: one_off.Start = None,
    method: Annotated[
        Method,
        typer.Option(help="mpc is one cycle of the controller. The rest solve the plain problem."),
    ] = Method.MPC,
    hours: one_off.Hours = None,
    step_min: one_off.Step = None,
    long_step_min: one_off.LongStep = None,
    short_hours: one_off.ShortHours = 5,
    volume: one_off.Volumes = None,
    prices: PricesOption = None,
    column: files.Column = None,
    unit: files.Unit = None,
    switch_cost: one_off.SwitchCost = 0,
    max_switches: one_off.MaxSwitches = None,
    count: one_off.Count = "modes",
    aggregate: Annotated[
        bool, typer.Option("--aggregate", help="For lp: plan each meter's pumps as one.")
    ] = False,
    seed: one_off.Seed = 0,
    time_limit: one_off.TimeLimit = None,
    solver: SolverOption = None,
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, typer.Option(help="Write the schedule to this file.")] = None,
    runs: Annotated[Path | None, typer.Option(help="Write start and stop times here.")] = None,
    write_model: ModelOption = None,
) -> None:
    """Make one plan and print its schedule."""
    if as_json + [str(csv), str(runs)].count("-") > 1:
        raise InputError("only one of --json, --csv - and --runs - can have standard output")
    with SolverWorker(only_thread=True) as worker:
        plant = pumpwise.load_plant(plant_file)
        try:
            result = pumpwise.plan(
                plant,
                start=start or None,
                method=method,
                hours=hours,
                step_min=step_min,
                long_step_min=long_step_min,
                short_hours=short_hours,
                volume=read_volumes(plant, volume),
                prices=price_places(prices, plant.tariffs),
                column=column,
                unit=unit,
                switch_cost=switch_cost,
                max_switches=max_switches,
                count=count,
                aggregate=aggregate,
                seed=seed,
                time_limit=time_limit,
                csv=csv,
                runs=runs,
                solver=solver,
                write_model=write_model,
                _caller=Caller(names_flags=True, on_note=tell, worker=worker),
            )
        except NoPlanError as error:
            tell(str(error))
            raise typer.Exit(1) from None
    if as_json:
        print(json.dumps(result.to_dict()))
    elif "-" not in (str(csv), str(runs)):
        print_plan(plant, result._decision, result._plan)
