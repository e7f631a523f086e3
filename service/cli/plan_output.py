"""Prints a plan as a table."""

from collections.abc import Sequence
from itertools import groupby

from rich import box
from rich.table import Table

from service.cli.terminal import plain_console
from service.planning.plans.plan import Plan
from service.plant.plant import Plant

MOST_DEVICE_COLUMNS = 8
MOST_TANK_COLUMNS = 6
"""A plant with more devices or tanks than these gets one column of totals instead."""


def print_plan(plant: Plant, plan: Plan, explanation: str) -> None:
    console = plain_console()
    hours = (plan.edges[-1] - plan.edges[0]).total_seconds() / 3600
    console.print(
        f"{plant.name}: {plan.cost:,.2f} {plant.currency} for {plan.energy_kwh:,.0f} kWh over "
        f"{hours:.3g} hours from {plan.edges[0].astimezone(plant.timezone):%a %Y-%m-%d %H:%M %Z}",
        style="bold",
    )
    console.print(explanation)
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

    def cells(period: int) -> tuple[str, ...]:
        states = [_state(plan.devices[name][period], name in plant.valves) for name in devices]
        running = f"{sum(plan.devices[pump][period] for pump in plant.pumps):.1f}"
        price = _price_range([p[period] for p in plan.prices.values()])
        if any(flags[period] for flags in plan.estimated.values()):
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


def _state(share: float, is_valve: bool) -> str:
    if share < 0.005:
        return "shut" if is_valve else "·"
    if share > 0.995:
        return "open" if is_valve else "on"
    return f"{share:.0%}"


def _price_range(prices: Sequence[float]) -> str:
    low, high = f"{min(prices, default=0):.3g}", f"{max(prices, default=0):.3g}"
    return low if low == high else f"{low}–{high}"
