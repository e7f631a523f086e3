"""Shows a plan as a table, as JSON and as CSV."""

import csv
from collections.abc import Sequence
from itertools import groupby
from typing import Any, TextIO

from rich import box
from rich.table import Table

from service.api.plan_view import plan_view
from service.cli.terminal import plain_console
from service.planning.fallback.ladder import Decision
from service.planning.methods.run_times import pump_runs
from service.planning.plans.plan import Plan
from service.planning.plans.table import as_text, write_schedule
from service.planning.problem.problem import Problem
from service.planning.verifier.violations import count_switches
from service.plant.plant import Plant

MOST_DEVICE_COLUMNS = 8
MOST_TANK_COLUMNS = 6


def write_plan_csv(file: TextIO, plant: Plant, plan: Plan) -> None:
    volumes = {f"{tank}_m3": plan.shown_m3(tank) for tank in plan.volumes_m3}
    splits = {
        f"{demand}_from_{tank}_m3h": flows
        for demand, split in plan.splits_m3h.items()
        for tank, flows in split.items()
    }
    write_schedule(file, plant.timezone, plan.edges, {**plan.devices, **volumes, **splits})


def write_runs_csv(file: TextIO, plant: Plant, plan: Plan) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["pump", "start", "stop"])
    for run in pump_runs(plant, plan):
        times = (time.astimezone(plant.timezone).isoformat() for time in (run.start, run.stop))
        writer.writerow([as_text(run.pump), *times])


def plan_json(
    problem: Problem, method: str, decision: Decision, plan: Plan, solve_s: float
) -> dict[str, Any]:
    view = plan_view(problem.plant, decision.rung, decision.reason, plan)
    return {
        "method": method,
        "solve_s": round(solve_s, 3),
        "switches": count_switches(problem, plan),
        **view.model_dump(mode="json"),
    }


def print_plan(plant: Plant, decision: Decision, plan: Plan) -> None:
    console = plain_console()
    hours = (plan.edges[-1] - plan.edges[0]).total_seconds() / 3600
    console.print(
        f"{plant.name}: {plan.cost:,.2f} {plant.currency} for {plan.energy_kwh:,.0f} kWh over "
        f"{hours:.3g} hours from {plan.edges[0].astimezone(plant.timezone):%a %Y-%m-%d %H:%M %Z}",
        style="bold",
    )
    console.print(f"{decision.rung}: {decision.reason}")
    if len(plan.charges) > 1:
        console.print("; ".join(f"{charge.name} {charge.amount:,.2f}" for charge in plan.charges))
    console.print(_schedule_table(plant, plan))
    console.print("Volumes are at the end of each row. A percentage is the part of the time.")


def _schedule_table(plant: Plant, plan: Plan) -> Table:
    devices = plant.devices if len(plant.devices) <= MOST_DEVICE_COLUMNS else ()
    volumes = {tank: plan.shown_m3(tank) for tank in plant.tanks}
    tanks = {tank: [tank] for tank in plant.tanks}
    if len(tanks) > MOST_TANK_COLUMNS:
        tanks = {"Stored": list(plant.tanks)}
    table = Table("From", "To", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in (*(devices or ["Pumps on"]), *(f"{name} m³" for name in tanks), "Price"):
        table.add_column(heading, justify="right")

    def doing(period: int) -> tuple[str, ...]:
        states = [_state(plan.devices[name][period], name in plant.valves) for name in devices]
        running = f"{sum(plan.devices[pump][period] for pump in plant.pumps):.1f}"
        price = _price_range([p[period] for p in plan.prices.values()])
        mark = " est." * any(flags[period] for flags in plan.estimated.values())
        return (*(states or [running]), price + mark)

    for (*states, price), run in groupby(range(len(plan.edges) - 1), key=doing):
        periods = list(run)
        table.add_row(
            f"{plan.edges[periods[0]].astimezone(plant.timezone):%a %H:%M}",
            f"{plan.edges[periods[-1] + 1].astimezone(plant.timezone):%H:%M}",
            *states,
            *(f"{sum(volumes[t][periods[-1]] for t in ts):,.0f}" for ts in tanks.values()),
            price,
        )
    return table


def _state(share: float, is_valve: bool) -> str:
    if share < 0.005:
        return "shut" if is_valve else "·"
    if share > 0.995:
        return "open" if is_valve else "on"
    return f"{share:.0%}"


def _price_range(prices: Sequence[float]) -> str:
    low, high = f"{min(prices, default=0):.3g}", f"{max(prices, default=0):.3g}"
    return low if low == high else f"{low}–{high}"
