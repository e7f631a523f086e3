"""Finds what no plan could achieve, from the plant file and its demand profiles alone.

Each check assumes the best case, so a plant with no warnings may still fall short.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import timedelta
from itertools import accumulate

import numpy as np

from service.planning.plans.wording import cubic_metres
from service.planning.problem.grid import MINUTE, PLAIN_MONDAY, YEAR_H, Array
from service.planning.problem.power import mode_kw
from service.planning.problem.storage import daily_demand_m3h, daily_inflow_m3h
from service.planning.problem.supply import all_modes, demands_on, net_inflow_m3h, stations_at
from service.planning.problem.total_flow import capacity_m3h
from service.planning.rules.catalogue import RULES
from service.planning.rules.forbidden_hours import forbidden_spans
from service.plant.plant import FlowRule, Meter, Plant, Station, Tank
from service.tariffs.calendar import window_spans

DAY_MIN = 1440
DAYS = 7
"""The days checked: a week, since timed limits may differ by weekday."""
PROFILE_ROUNDING = 1.001
"""Flows within this factor of each other count as equal, since profiles are rounded."""


def feasibility_warnings(plant: Plant) -> list[str]:
    """Sentences for `pumpwise check`. Each says what cannot be kept, and why."""
    warnings = [warning for rule in RULES for warning in rule.warnings(plant)]
    # In a hydraulic model the flows vary with the levels, so the mode tables prove nothing.
    return warnings if plant.epanet else [*warnings, *_shortages(plant)]


def _shortages(plant: Plant) -> Iterator[str]:
    """Check each tank, then ever larger groups of linked tanks. No tank is named twice."""
    named = set[str]()
    groups = [
        *(frozenset([tank]) for tank in plant.tanks),
        *(frozenset(demand.tanks) for demand in plant.demands.values()),
        *(frozenset(station.tanks) for station in plant.stations.values()),
        *(plant.downstream([tank], sign) for tank in plant.tanks for sign in (1, -1)),
        frozenset(plant.tanks),
    ]
    for tanks in sorted(dict.fromkeys(filter(None, groups)), key=len):
        if not named.isdisjoint(tanks):
            continue
        inflow_m3h = daily_inflow_m3h(plant, tanks)
        demand_m3h = daily_demand_m3h(plant, demands_on(plant, tanks, all)) - inflow_m3h
        allowed_m3h, cause = _supply_m3h(plant, tanks)
        if warning := _shortage(plant, tanks, demand_m3h, allowed_m3h):
            warning = f"{warning}, because {cause}."
        most_m3h = daily_demand_m3h(plant, demands_on(plant, tanks))
        warning = warning or _over_the_day(plant, tanks, float(demand_m3h.mean()), 1)
        if inflow_m3h.any():
            warning = warning or _flood(plant, tanks, inflow_m3h - most_m3h)
        if warning := warning or _surplus(plant, tanks, most_m3h):
            named |= tanks
            yield warning


def _supply_m3h(plant: Plant, tanks: Collection[str]) -> tuple[float, str]:
    """The greatest net inflow to these tanks, and a clause that says what limits it."""
    most_m3h = _most_m3h(plant, tanks, None)
    supply_of = "the pumps' capacity" if _is_pumped(plant, tanks) else "the supply"
    limits = [(most_m3h, f"{supply_of} is only {most_m3h:,g} m³/h")]
    for meter in (meter for meter in plant.meters.values() if meter.contracted_kw is not None):
        m3h = _most_m3h(plant, tanks, meter)
        limits.append((m3h, f"the contracted power lets the pumps deliver only {m3h:,g} m³/h"))
    if plant.flows:
        m3h = capacity_m3h(plant, tanks, 1)
        limits.append((m3h, f"max_m3h lets the pumps deliver only {m3h:,g} m³/h"))
    return min(limits, key=lambda limit: limit[0])


def _over_the_day(plant: Plant, names: Collection[str], needed_m3h: float, sign: int) -> str:
    """A warning if licences or forbidden hours leave too little pumping. -1 is for pumping out."""

    def licensed_m3h(rule: FlowRule) -> float:
        return min(rule.max_m3h, rule.max_m3_per_day / 24, rule.max_m3_per_year / YEAR_H)

    stations = stations_at(plant, names)
    most_m3h = {s.name: [sign * net_inflow_m3h(m, names) for m in s.modes] for s in stations}
    limits = {
        "licences": capacity_m3h(plant, names, sign, licensed_m3h),
        "forbidden hours": sum(_allowed_m3h(plant, s, most_m3h[s.name]) for s in stations),
    }
    cause = min(limits, key=limits.__getitem__)
    if needed_m3h <= max(limits[cause], 0) * PROFILE_ROUNDING:
        return ""
    who = _named([tank for name, tank in plant.tanks.items() if name in names])
    return (
        f"{who} will {'run out' if sign > 0 else 'overflow'}, because the pumps must move "
        f"{cubic_metres(24 * needed_m3h)} a day and their {cause} allow "
        f"{cubic_metres(24 * limits[cause])}."
    )


def _allowed_m3h(plant: Plant, station: Station, flows_m3h: Sequence[float]) -> float:
    """The week's mean of the best flow among the modes whose pumps may run."""
    monday = PLAIN_MONDAY.replace(tzinfo=plant.timezone)
    table = np.repeat(np.reshape(flows_m3h, (-1, 1)).astype(float), DAYS * DAY_MIN // 15, axis=1)
    for pump in station.pumps:
        for start, end in forbidden_spans(plant, pump, monday, monday + timedelta(DAYS)):
            first, last = -((monday - start) // (15 * MINUTE)), (end - monday) // (15 * MINUTE)
            table[[pump in mode.pumps for mode in station.modes], first:last] = 0
    return float(table.max(axis=0).mean())


def _flood(plant: Plant, names: Collection[str], net_m3h: Array) -> str:
    """What the tanks would miss in dry weather, with every pump that empties them running."""
    tanks = [tank for name, tank in plant.tanks.items() if name in names]
    if any(tank.closes_when_full for tank in tanks):
        return ""
    who, out_m3h = _named(tanks), capacity_m3h(plant, names, -1)
    because = f"because at most {out_m3h:,g} m³/h can be pumped out."
    if (mean_m3h := float(net_m3h.mean())) > out_m3h * PROFILE_ROUNDING:
        return f"{who} will overflow under a mean inflow of {mean_m3h:,.1f} m³/h, {because}"
    backlog_m3 = _backlog_m3(net_m3h - out_m3h)
    if (over_m3 := backlog_m3.max() - sum(tank.span_m3 for tank in tanks)) > 1e-6:
        return f"{who} will overflow by {cubic_metres(over_m3)} each day, {because}"
    if short := _missed_target(tanks, backlog_m3, at_most=True):
        return f"{who} will be {short}, {because}"
    return _over_the_day(plant, names, mean_m3h, -1)


def _backlog_m3(excess_m3h: Array) -> Array:
    """For each minute of a day: how far the pumps have fallen behind."""
    ahead = np.cumsum(np.tile(excess_m3h, 2)) / 60
    return (ahead - np.minimum.accumulate(ahead.clip(max=0)))[DAY_MIN:]


def _missed_target(tanks: Collection[Tank], backlog_m3: Array, *, at_most: bool) -> str:
    for at in sorted({t.at for tank in tanks for t in tank.targets if t.at_most == at_most}):
        spare_m3 = 0.0
        for tank in tanks:
            own = (t.volume_m3 for t in tank.targets if (t.at, t.at_most) == (at, at_most))
            best_m3, worst_m3 = (tank.max_m3, tank.min_m3)[:: -1 if at_most else 1]
            spare_m3 += abs(best_m3 - next(own, worst_m3))
        if (short_m3 := backlog_m3[60 * at.hour + at.minute - 1] - spare_m3) > 1e-6:
            side = "above" if at_most else "short of"
            return f"{cubic_metres(short_m3)} {side} the target at {at:%H:%M}"
    return ""


def _is_pumped(plant: Plant, tanks: Collection[str]) -> bool:
    return any(mode.pumps and net_inflow_m3h(mode, tanks) > 0 for mode in all_modes(plant))


def _surplus(plant: Plant, names: Collection[str], demand_m3h: Array) -> str:
    """A warning if the tanks overflow even at the least inflow. Otherwise empty."""
    tanks = [tank for name, tank in plant.tanks.items() if name in names]
    least = [min(net_inflow_m3h(m, names) for m in s.modes) for s in stations_at(plant, names)]
    mean_m3h = float(demand_m3h.mean())
    if sum(least) <= mean_m3h * PROFILE_ROUNDING or any(tank.closes_when_full for tank in tanks):
        return ""
    in_m3h, out_m3h = (sum(max(sign * m3h, 0) for m3h in least) for sign in (1, -1))
    onward = f"at most {out_m3h:,g} m³/h can be passed on, " if out_m3h else ""
    return (
        f"{_named(tanks)} will overflow, because at least {in_m3h:,g} m³/h always flows in, "
        f"{onward}and the mean demand is {mean_m3h:,.1f} m³/h."
    )


def _named(tanks: Collection[Tank]) -> str:
    return " and ".join(tank.name for tank in tanks) if len(tanks) <= 3 else f"{len(tanks)} tanks"


def _shortage(plant: Plant, names: Collection[str], demand_m3h: Array, supply_m3h: float) -> str:
    """What the tanks would miss even with every pump running whenever they are not full."""
    tanks = [tank for name, tank in plant.tanks.items() if name in names]
    who = _named(tanks)
    if (mean_m3h := float(demand_m3h.mean())) > supply_m3h * PROFILE_ROUNDING:
        return f"{who} will run out under a mean demand of {mean_m3h:,.1f} m³/h"
    lacking_m3 = _backlog_m3(demand_m3h - supply_m3h)
    room_m3 = sum(tank.max_m3 - _minimums_m3(plant, tank) for tank in tanks)
    if (short_m3 := np.max(np.tile(lacking_m3, DAYS) - room_m3)) > 1e-6:
        days = "at times" if any(tank.limits for tank in tanks) else "each day"
        return f"{who} will fall {cubic_metres(short_m3)} below the minimum {days}"
    short = _missed_target(tanks, lacking_m3, at_most=False)
    return short and f"{who} will be {short}"


def _minimums_m3(plant: Plant, tank: Tank) -> Array:
    """The tank's minimum, with its timed limits, for each minute of a week."""
    monday = PLAIN_MONDAY.replace(tzinfo=plant.timezone)
    minimums = np.full(DAYS * DAY_MIN, tank.min_m3)
    for limit in tank.limits:
        for span in window_spans(limit.window, plant.timezone, monday, monday + timedelta(DAYS)):
            inside = slice(*((time - monday) // MINUTE for time in span))
            minimums[inside] = minimums[inside].clip(limit.min_m3)
    return minimums


def _most_m3h(plant: Plant, tanks: Collection[str], meter: Meter | None) -> float:
    """The greatest net inflow to these tanks, within one meter's contract."""
    pumps, most_kw = (meter.pumps, meter.contracted_kw or 0.0) if meter else ((), 0.0)
    # Totals of kW and m³/h so far. One is kept only if no total with less power gives as much.
    best = [(0.0, 0.0)]
    for station in stations_at(plant, tanks):
        choices = {(mode_kw(m, pumps), net_inflow_m3h(m, tanks)) for m in station.modes}
        totals = ((kw + more_kw, m3h + more) for kw, m3h in best for more_kw, more in choices)
        allowed = (total for total in totals if total[0] <= most_kw + 1e-6)
        within = sorted(allowed, key=lambda total: (total[0], -total[1]))
        highest = accumulate((m3h for _, m3h in within), max, initial=-np.inf)
        best = [each for each, before in zip(within, highest, strict=False) if each[1] > before]
    return max((m3h for _, m3h in best), default=0.0)
