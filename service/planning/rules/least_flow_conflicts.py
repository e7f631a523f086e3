"""What in a plant file stands in the way of a least flow. `pumpwise check` warns of each."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import permutations, product

from service.planning.problem.grid import PLAIN_MONDAY, YEAR_H
from service.planning.problem.power import stations_of
from service.planning.problem.sequence import all_writes
from service.planning.problem.storage import daily_demand_m3h, daily_inflow_m3h
from service.planning.problem.supply import all_modes, demands_on
from service.planning.problem.total_flow import band_m3h, capacity_m3h, possible_totals_m3h
from service.planning.rules.forbidden_hours import forbidden_spans
from service.plant.plant import FlowRule, Mode, Plant, Station


def least_flow_conflicts(plant: Plant, rule: FlowRule) -> Iterator[str]:
    if not (band := band_m3h(plant, rule)):
        ranges = possible_totals_m3h(plant, rule)
        below = max(high for _, high in ranges if high < rule.min_m3h)
        above = [f" and {low:,g}" for low, _ in ranges if low > rule.min_m3h]
        yield (
            f"The pumps of {rule.name} cannot give a flow within its limits. The nearest that "
            f"they give is {below:,g}{''.join(above[:1])} m³/h."
        )
    elif rule.min_m3h:
        yield from _too_much_for_a_tank(plant, rule, band[0])
        for causes in (_licences(plant, rule, band[0]), _forbidden_hours(plant, rule)):
            if why := next(causes, None):
                yield f"The least flow of {rule.name} will give way, because {why}."
        if why := next(_valve_moves(plant, rule), None):
            yield f"The least flow of {rule.name} may be interrupted, because {why}."


def _too_much_for_a_tank(plant: Plant, rule: FlowRule, least_m3h: float) -> Iterator[str]:
    """Where all of a rule's water goes into one tank, or comes out of one, that must keep up."""
    own = [mode for mode in all_modes(plant) if rule.flow_m3h(mode)]
    for (name, tank), sign in product(plant.tanks.items(), (1, -1)):
        if any(sign * mode.inflow_m3h.get(name, 0) < rule.flow_m3h(mode) for mode in own):
            continue
        demand_m3h = daily_demand_m3h(plant, demands_on(plant, [name], any if sign > 0 else all))
        most_m3h = sign * (demand_m3h - daily_inflow_m3h(plant, [name])).mean()
        most_m3h += max(capacity_m3h(plant, [name], -sign), 0.0)
        if least_m3h > most_m3h and not (sign > 0 and tank.closes_when_full):
            fate, takes, goes = (
                ("overflow", "brings", "leaves") if sign > 0 else ("run dry", "takes", "reaches")
            )
            yield (
                f"The least flow of {rule.name} will give way, or {name} would {fate}. It {takes} "
                f"{least_m3h:,g} m³/h, and at most {most_m3h:,.1f} m³/h {goes} {name} on average."
            )


def _licences(plant: Plant, rule: FlowRule, least_m3h: float) -> Iterator[str]:
    for licence in (each for each in plant.flows.values() if set(rule.pumps) <= set(each.pumps)):
        spans = (("day", 24, licence.max_m3_per_day), ("year", YEAR_H, licence.max_m3_per_year))
        for span, hours, most_m3 in spans:
            if (m3 := hours * least_m3h) > most_m3:
                yield f"it takes {m3:,.0f} m³ a {span}, and {most_m3:,.0f} are allowed"


def _forbidden_hours(plant: Plant, rule: FlowRule) -> Iterator[str]:
    stations, monday = stations_of(plant, rule.pumps), PLAIN_MONDAY.replace(tzinfo=plant.timezone)
    week = monday, monday + timedelta(7)
    spans = [
        (p, *span) for s in stations for p in s.pumps for span in forbidden_spans(plant, p, *week)
    ]
    for time in sorted({start for _, start, _ in spans}):
        idle = {pump for pump, start, end in spans if start <= time < end}
        allowed = ([mode for mode in s.modes if idle.isdisjoint(mode.pumps)] for s in stations)
        if sum(max(map(rule.flow_m3h, modes), default=0.0) for modes in allowed) < rule.min_m3h:
            local = time.astimezone(plant.timezone)
            yield f"too few of its pumps may run at {local:%a %H:%M}, in their forbidden hours"


def _valve_moves(plant: Plant, rule: FlowRule) -> Iterator[str]:
    for station in (each for each in stations_of(plant, rule.pumps) if each.valves):
        fastest = (curve[-1] for curve in station.curves.values())
        modes = [mode for mode in fastest if rule.flow_m3h(mode)]
        for before, after in permutations(modes, 2):
            if _stands_still(station, rule, before, after):
                yield (
                    f"its pumps in {station.name} must stand still while the valves move from "
                    f"mode {before.combination} to {after.combination}"
                )


def _stands_still(station: Station, rule: FlowRule, before: Mode, after: Mode) -> bool:
    free = {valve: after.valves.get(valve, False) for valve in station.valves}
    devices = dict(station.devices_in(before, free))
    for device, on in all_writes(station, dict(devices), after):
        if device in station.valves and not any(devices.get(pump) for pump in rule.pumps):
            return True
        devices[device] = on
    return False
