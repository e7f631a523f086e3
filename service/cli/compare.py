"""`pumpwise compare`: one problem, by every method."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from pumpwise import load_plant
from service.arguments import read_start
from service.cli import flags
from service.cli.arguments import price_places, read_volumes
from service.cli.terminal import print_table, progress_bars, tell
from service.errors import InputError
from service.planning.methods.layout import Layout, problem_for, starting_state
from service.planning.methods.one_off import PLAIN_METHODS, Method, attempt
from service.planning.problem.problem import Switching
from service.planning.solving.worker import SolverWorker, with_solver


def compare(
    plant_file: flags.PlantFile,
    start: flags.Start = None,
    method: Annotated[list[Method] | None, typer.Option(help="By default, all but mpc.")] = None,
    hours: flags.Hours = None,
    step_min: flags.Step = None,
    long_step_min: flags.LongStep = None,
    short_hours: flags.ShortHours = 5,
    volume: flags.Volumes = None,
    prices: flags.Prices = None,
    switch_cost: flags.SwitchCost = 0,
    max_switches: flags.MaxSwitches = None,
    count: flags.Count = "modes",
    seed: flags.Seed = 0,
    time_limit: flags.TimeLimit = None,
    solver: flags.Solver = None,
    as_json: flags.Json = False,
) -> None:
    """Solve the plain problem by each method, and compare cost and time."""
    from service.runtime.price_files import with_prices

    if Method.MPC in (method or ()):
        raise InputError("--method mpc solves another problem: compare it with pumpwise simulate")
    layout = Layout(hours, step_min, long_step_min, short_hours)
    switching, rows = Switching(switch_cost, max_switches, count), []
    with SolverWorker() as worker, progress_bars() as add_bar:
        plant = with_solver(load_plant(plant_file), solver)
        plant = plant.with_settings(solve_deadline_s=time_limit) if time_limit else plant
        time = read_start(start or None, plant.timezone)
        state = starting_state(plant, time, read_volumes(plant, volume))
        places = price_places(prices, plant.tariffs)
        plant = with_prices(plant, places, time, layout.end(time), tell)
        worker.wait_until_ready()
        advance = add_bar("methods", len(method or PLAIN_METHODS))
        for each in method or PLAIN_METHODS:
            problem = problem_for(plant, state, each, layout, switching)
            rows.append(attempt(each, problem, worker, seed))
            advance()
    if as_json:
        print(json.dumps({"methods": [asdict(row) for row in rows]}))
        return
    cells = [
        [
            row.method,
            "–" if row.cost is None else f"{row.cost:,.4f}",
            f"{row.seconds:.2f}",
            str(row.switches[count]) if row.switches else "–",
        ]
        for row in rows
    ]
    print_table(["Method", f"Cost, {plant.currency}", "Seconds", "Switches"], cells)
    for row in rows:
        if row.note:
            print(f"{row.method}: {row.note}")
