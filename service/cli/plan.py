"""`pumpwise plan`: one plan, from the plant file alone."""

import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

import pumpwise
from pumpwise._caller import Caller, as_command
from service.cli import flags
from service.cli.arguments import api_arguments, price_places, read_volumes
from service.cli.terminal import plain_console, tell
from service.errors import InputError
from service.planning.methods.errors import NoPlanError
from service.planning.methods.one_off import Method
from service.planning.plans.plan import Plan
from service.planning.solving.worker import SolverWorker
from service.plant.plant import Plant

MOST_DEVICE_COLUMNS = 8
MOST_TANK_COLUMNS = 6
"""A plant with more devices or tanks than these gets one column of totals instead."""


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
        _print_plan(plant, result)


def _print_plan(plant: Plant, result: "pumpwise.PlanResult") -> None:
    console, plan = plain_console(), result._plan
    hours = (plan.edges[-1] - plan.edges[0]).total_seconds() / 3600
    console.print(
        f"{plant.name}: {plan.cost:,.2f} {plant.currency} for {plan.energy_kwh:,.0f} kWh over "
        f"{hours:.3g} hours from {plan.edges[0].astimezone(plant.timezone):%a %Y-%m-%d %H:%M %Z}",
        style="bold",
    )
    console.print(f"{result.formulation}: {result.reason}")
    if len(plan.charges) > 1:
        console.print("; ".join(f"{charge.name} {charge.amount:,.2f}" for charge in plan.charges))
    console.print(_schedule_table(plant, plan))
    speed = " After @ comes a drive's speed." if plant.drives else ""
    console.print(
        f"Volumes are at the end of each row. A percentage is the part of the time.{speed}"
    )
    turnovers = [(each, tank) for tank, each in plan.turnover_percent.items() if each is not None]
    lowest = (f"{tank} {each:.0f}%" for each, tank in sorted(turnovers)[:MOST_TANK_COLUMNS])
    console.print(f"Turnover a day, lowest first: {', '.join(lowest) or 'none'}.")


def _schedule_table(plant: Plant, plan: Plan) -> Table:
    devices = plant.devices if len(plant.devices) <= MOST_DEVICE_COLUMNS else ()
    volumes = {tank: plan.shown_m3(tank) for tank in plant.tanks}
    tanks = {tank: [tank] for tank in plant.tanks}
    if len(tanks) > MOST_TANK_COLUMNS:
        tanks = {"Stored": list(plant.tanks)}
    table = Table("From", "To", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in (*(devices or ["Pumps on"]), *(f"{name} m³" for name in tanks), "Price"):
        table.add_column(heading, justify="right")

    def cells(period: int) -> tuple[str, ...]:
        speeds = {n: f"@{s[period]:.0f}" for n, s in plan.speeds_percent.items() if s[period]}
        states = [
            _state(plan.devices[name][period], name in plant.valves, speeds.get(name, ""))
            for name in devices
        ]
        running = f"{sum(plan.devices[pump][period] for pump in plant.pumps):.1f}"
        price = _price_range([p[period] for p in plan.prices.values()])
        if any(estimated[period] for estimated in plan.estimated.values()):
            price += " est."
        return (*(states or [running]), price)

    # Neighbouring periods with the same states and price share a row.
    for (*states, price), run in groupby(range(len(plan.edges) - 1), key=cells):
        periods = list(run)
        table.add_row(
            f"{plan.edges[periods[0]].astimezone(plant.timezone):%a %H:%M}",
            f"{plan.edges[periods[-1] + 1].astimezone(plant.timezone):%H:%M}",
            *states,
            *(f"{sum(volumes[t][periods[-1]] for t in ts):,.0f}" for ts in tanks.values()),
            price,
        )
    return table


def _state(share: float, is_valve: bool, speed: str) -> str:
    if share < 0.005:
        return "shut" if is_valve else "·"
    if share > 0.995:
        return "open" if is_valve else speed or "on"
    return f"{share:.0%}{speed}"


def _price_range(prices: Sequence[float]) -> str:
    low, high = f"{min(prices, default=0):.3g}", f"{max(prices, default=0):.3g}"
    return low if low == high else f"{low}–{high}"
