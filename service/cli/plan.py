"""`pumpwise plan`: one plan, from the plant file alone."""

import json
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from service.cli import file_options as files
from service.cli import one_off
from service.cli.arguments import JsonFlag, PlantArgument, output_file, read_plant
from service.cli.market import PricesOption, with_prices
from service.cli.plan_output import plan_json, print_plan, write_plan_csv, write_runs_csv
from service.errors import InputError
from service.planning.building.build import profile_forecaster
from service.planning.fallback.ladder import Decision
from service.planning.methods.choices import UnfitError
from service.planning.methods.one_off import Method, solve_by
from service.planning.plans.wording import describe_outlook
from service.planning.problem.problem import PlantState, Problem, Switching
from service.planning.solving.solver import Solver
from service.planning.solving.worker import SolverWorker
from service.plant.plant import Plant
from service.readers.hints import Hints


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
    as_json: JsonFlag = False,
    csv: Annotated[Path | None, typer.Option(help="Write the schedule to this file.")] = None,
    runs: Annotated[Path | None, typer.Option(help="Write start and stop times here.")] = None,
) -> None:
    """Make one plan and print its schedule."""
    if as_json + [str(csv), str(runs)].count("-") > 1:
        raise InputError("only one of --json, --csv - and --runs - can have standard output")
    if aggregate and method is not Method.LP:
        raise InputError("--aggregate goes with --method lp")
    layout = one_off.Layout(hours, step_min, long_step_min, short_hours)
    switching = Switching(switch_cost, max_switches, count)
    with SolverWorker(only_thread=True) as solver:
        plant = read_plant(plant_file)
        plant = plant.with_settings(solve_deadline_s=time_limit) if time_limit else plant
        state = one_off.read_state(plant, start, volume)
        end = state.time + timedelta(hours=hours or 24)
        plant = with_prices(plant, prices, state.time, end, Hints(unit=unit), column)
        began = time.perf_counter()
        try:
            if method is Method.MPC:
                problem, decision = _one_cycle(plant, state, solver, layout, switching)
            else:
                problem = one_off.read_problem(plant, state, method, layout, switching)
                decision = solve_by(method, problem, solver, seed=seed, aggregated=aggregate)
        except UnfitError as error:
            raise InputError(f"--method {method}: {error}. Try --method milp.") from None
        solve_s = time.perf_counter() - began
    if decision.plan is None:
        typer.echo(decision.reason, err=True)
        raise typer.Exit(1)
    for flag, path, write in (("--csv", csv, write_plan_csv), ("--runs", runs, write_runs_csv)):
        if path:
            with output_file(flag, path) as file:
                write(file, plant, decision.plan)
    if as_json:
        print(json.dumps(plan_json(problem, method, decision, decision.plan, solve_s)))
    elif "-" not in (str(csv), str(runs)):
        print_plan(plant, decision, decision.plan)


def _one_cycle(
    plant: Plant, state: PlantState, solver: Solver, layout: one_off.Layout, switching: Switching
) -> tuple[Problem, Decision]:
    from service.control.cycle.controller import Controller, Situation

    if switching.is_set or layout.long_step_min:
        raise UnfitError("it has its own periods and switching costs, set in [controller]")
    if (layout.hours or 24) < 24:
        raise InputError("--hours: the controller plans 24 hours or more; use --method milp or lp")
    changes = {"horizon_h": layout.hours, "long_period_min": layout.step_min}
    settings = plant.settings.model_copy(update={key: n for key, n in changes.items() if n})
    if settings.horizon_h * 60 / (layout.step_min or 60) > one_off.MOST_PERIODS:
        raise InputError(f"--hours and --step-min give more than {one_off.MOST_PERIODS:,} periods")
    controller = Controller(replace(plant, settings=settings), solver, profile_forecaster(plant))
    problem = controller.freeze(Situation(state, {}))
    decision = controller.decide(problem)
    if controller.week and decision.plan:
        later = describe_outlook(controller.week, decision.plan, plant.timezone)
        decision = replace(decision, reason=" ".join([decision.reason, *later.values()]))
    return problem, decision
