"""`pumpwise compare`: one problem, by every method."""

import json
import time
from dataclasses import asdict, dataclass
from datetime import timedelta
from typing import Annotated

import typer

from service.cli import one_off
from service.cli.arguments import JsonFlag, PlantArgument, read_plant
from service.cli.market import PricesOption, with_prices
from service.cli.terminal import print_table, progress_bar
from service.errors import InputError
from service.planning.methods.choices import UnfitError
from service.planning.methods.one_off import Method, solve_by
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Switching
from service.planning.solving.solver import Solver
from service.planning.solving.worker import SolverWorker
from service.planning.verifier.violations import count_switches

PLAIN = (Method.LP, Method.MILP, Method.DP, Method.ANNEAL, Method.GENETIC)


@dataclass(frozen=True)
class Row:
    method: Method
    cost: float | None
    seconds: float
    switches: dict[str, int] | None
    note: str


def compare(
    plant_file: PlantArgument,
    start: one_off.Start = None,
    method: Annotated[list[Method] | None, typer.Option(help="By default, all but mpc.")] = None,
    hours: one_off.Hours = None,
    step_min: one_off.Step = None,
    long_step_min: one_off.LongStep = None,
    short_hours: one_off.ShortHours = 5,
    volume: one_off.Volumes = None,
    prices: PricesOption = None,
    switch_cost: one_off.SwitchCost = 0,
    max_switches: one_off.MaxSwitches = None,
    count: one_off.Count = "modes",
    seed: one_off.Seed = 0,
    time_limit: one_off.TimeLimit = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve the plain problem by each method, and compare cost and time."""
    if Method.MPC in (method or ()):
        raise InputError("--method mpc solves another problem: compare it with pumpwise simulate")
    layout = one_off.Layout(hours, step_min, long_step_min, short_hours)
    switching, rows = Switching(switch_cost, max_switches, count), []
    with SolverWorker() as solver, progress_bar() as progress:
        plant = read_plant(plant_file)
        plant = plant.with_settings(solve_deadline_s=time_limit) if time_limit else plant
        state = one_off.read_state(plant, start, volume)
        plant = with_prices(plant, prices, state.time, state.time + timedelta(hours=hours or 24))
        solver.wait_until_ready()
        for each in progress.track(method or PLAIN, description="methods"):
            problem = one_off.read_problem(plant, state, each, layout, switching)
            rows.append(_attempt(each, problem, solver, seed))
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
    for row in (row for row in rows if row.note):
        print(f"{row.method}: {row.note}")


def _attempt(method: Method, problem: Problem, solver: Solver, seed: int) -> Row:
    began = time.perf_counter()
    try:
        decision = solve_by(method, problem, solver, seed=seed)
    except UnfitError as error:
        return Row(method, None, time.perf_counter() - began, None, str(error))
    seconds, plan = time.perf_counter() - began, decision.plan
    if plan is None or decision.rung is not Rung.TARGET:
        return Row(method, None, seconds, None, decision.reason)
    switches = count_switches(problem, plan) if plan.whole_periods else None
    return Row(method, plan.cost, seconds, switches, "" if decision.proven else "not proven best")
