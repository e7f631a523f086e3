"""What is left of each licence, in each local day and year that a plan reaches."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from math import inf

from service.planning.problem.grid import HOUR, Grid
from service.planning.problem.problem import Allowance, Drawn, PlantState
from service.planning.problem.supply import all_modes, net_inflow_m3h, tanks_of
from service.planning.problem.total_flow import possible_totals_m3h
from service.plant.plant import FlowRule, Plant
from service.tariffs.calendar import local_days, local_instant

RESERVE_H = 60 / 3600
"""A plan stops this many hours of full flow before the dispatcher would have to."""


def allowances(
    plant: Plant, state: PlantState, grid: Grid, dearest_per_m3: float
) -> Iterator[Allowance]:
    days = local_days(plant.timezone, grid.start, grid.end)
    for name, rule in plant.flows.items():
        drawn = state.drawn.get(name, Drawn())
        for start, end in days if rule.max_m3_per_day < inf else ():
            used_m3 = drawn.today_m3 if start <= grid.start else 0.0
            yield Allowance(name, "day", start, end, max(rule.max_m3_per_day - used_m3, 0.0))
        if rule.max_m3_per_year < inf:
            price = dearest_per_m3 if _has_alternative(plant, rule) else 0.0
            for year in dict.fromkeys(start.astimezone(plant.timezone).year for start, _ in days):
                yield from _yearly(plant, rule, drawn, grid, year, price)


def stopping_h(plant: Plant) -> float:
    """How long a pump may run on once it should stop: two polls, and its own delay."""
    return (2 * plant.settings.poll_s + 20) / 3600


def with_reserve(plant: Plant, planned: Sequence[Allowance]) -> Iterator[Allowance]:
    for each in planned:
        most_m3h = possible_totals_m3h(plant, plant.flows[each.flow])[-1][1]
        left_m3 = max(each.volume_m3 - (stopping_h(plant) + RESERVE_H) * most_m3h, 0.0)
        yield each if each.kind == "pace" else replace(each, volume_m3=left_m3)


def with_stated(rule: FlowRule, drawn: Drawn, today: date) -> Drawn:
    """Add what the plant file says was drawn this year, before the records begin."""
    if rule.drawn_before is None or (day := rule.drawn_before[0]).year != today.year:
        return drawn
    hours = 24 * (min(day, today) - date(day.year, 1, 1)).days
    earlier_m3 = drawn.earlier_m3 + rule.drawn_before[1]
    return replace(drawn, earlier_m3=earlier_m3, earlier_h=drawn.earlier_h + hours)


def _yearly(
    plant: Plant, rule: FlowRule, drawn: Drawn, grid: Grid, year: int, price: float
) -> Iterator[Allowance]:
    """The year's limit counts the records. Its pace also counts the hours with none, pro rata."""
    zone, most_m3 = plant.timezone, rule.max_m3_per_year
    first, last = (local_instant(date(each, 1, 1), 0, zone) for each in (year, year + 1))
    drawn = with_stated(rule, drawn, grid.start.astimezone(zone).date())
    drawn = drawn if first <= grid.start else Drawn()
    left_m3 = max(most_m3 - drawn.earlier_m3 - drawn.today_m3, 0.0)
    yield Allowance(rule.name, "year", first, last, left_m3)

    days = local_days(zone, max(first, grid.start), min(last, grid.end))
    unknown_h = max((days[0][0] - first) / HOUR - drawn.earlier_h, 0.0)
    unspent_m3 = most_m3 * (1 - unknown_h * HOUR / (last - first)) - drawn.earlier_m3
    pace_m3h = unspent_m3 / ((last - days[0][0]) / HOUR)
    for start, end in days:
        share_m3 = pace_m3h * ((min(end, grid.end) - max(start, grid.start)) / HOUR)
        if start <= grid.start:
            share_m3 += pace_m3h * drawn.today_h - drawn.today_m3
        yield Allowance(rule.name, "pace", start, end, max(share_m3, 0.0), price)


def _has_alternative(plant: Plant, rule: FlowRule) -> bool:
    """Whether other water could serve instead. If not, a price would only empty the tanks."""
    modes = all_modes(plant)
    own = [mode for mode in modes if rule.flow_m3h(mode)]
    served = {
        1: plant.downstream(tanks_of(own, 1) - plant.wet_wells),
        -1: plant.downstream(tanks_of(own, -1) & plant.wet_wells, -1),
    }
    others = [mode for mode in modes if not rule.flow_m3h(mode)]
    return any(
        sign * net_inflow_m3h(m, tanks) > 0 for sign, tanks in served.items() for m in others
    )
