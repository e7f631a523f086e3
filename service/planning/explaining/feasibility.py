"""Finds what no plan could achieve, from the plant file and its demand profiles alone.

Each check assumes the best case, so a plant with no warnings may still fall short.
"""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import numpy as np

from service.planning.plans.wording import cubic_metres
from service.planning.problem.grid import MINUTE, Array
from service.planning.problem.power import mode_kw
from service.planning.problem.storage import daily_demand_m3h
from service.planning.problem.supply import Supply, all_modes, net_inflow_m3h, stations_at
from service.planning.rules.catalogue import RULES
from service.plant.plant import Meter, Plant, Tank
from service.tariffs.calendar import window_spans

DAY_MIN = 1440
DAYS = 7
"""The days checked: a week, since timed limits may differ by weekday."""
PLAIN_MONDAY = datetime(2026, 1, 12, tzinfo=UTC)
"""The start of a week in which no clock changes."""
PROFILE_ROUNDING = 1.001
"""Flows within this factor of each other count as equal, since profiles are rounded."""


def feasibility_warnings(plant: Plant) -> list[str]:
    """Sentences for `pumpwise check`. Each says what cannot be kept, and why."""
    warnings = [warning for rule in RULES for warning in rule.warnings(plant)]
    # In a hydraulic model the flows vary with the levels, so the mode tables prove nothing.
    return warnings if plant.epanet else [*warnings, *_shortages(plant, Supply(plant))]


def _shortages(plant: Plant, supply: Supply) -> Iterator[str]:
    """Check each tank, then ever larger groups of linked tanks. No tank is named twice."""
    named = set[str]()
    contracted = [meter for meter in plant.meters.values() if meter.contracted_kw is not None]
    groups = [
        *(frozenset([tank]) for tank in plant.tanks),
        *(frozenset(demand.tanks) for demand in plant.demands.values()),
        *(frozenset(station.tanks) for station in plant.stations.values()),
        *(supply.downstream([tank], sign) for tank in plant.tanks for sign in (1, -1)),
        frozenset(plant.tanks),
    ]
    for tanks in sorted(dict.fromkeys(filter(None, groups)), key=len):
        if not named.isdisjoint(tanks):
            continue
        demand_m3h = daily_demand_m3h(plant, supply.demands_on(tanks, all))
        most_m3h = _most_m3h(plant, tanks, None)
        allowed_m3h = min((_most_m3h(plant, tanks, m) for m in contracted), default=most_m3h)
        if warning := _shortage(plant, tanks, demand_m3h, allowed_m3h):
            named |= tanks
            cause = f"the contracted power lets the pumps deliver only {allowed_m3h:,g} m³/h"
            if allowed_m3h == most_m3h:
                supply_of = "the pumps' capacity" if _is_pumped(plant, tanks) else "the supply"
                cause = f"{supply_of} is only {most_m3h:,g} m³/h"
            yield f"{warning}, because {cause}."
        elif warning := _surplus(plant, tanks, daily_demand_m3h(plant, supply.demands_on(tanks))):
            named |= tanks
            yield warning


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
    ahead = np.cumsum(np.tile(demand_m3h - supply_m3h, 2)) / 60
    lacking_m3 = (ahead - np.minimum.accumulate(ahead.clip(max=0)))[DAY_MIN:]
    room_m3 = sum(tank.max_m3 - _minimums_m3(plant, tank) for tank in tanks)
    if (short_m3 := np.max(np.tile(lacking_m3, DAYS) - room_m3)) > 1e-6:
        days = "at times" if any(tank.limits for tank in tanks) else "each day"
        return f"{who} will fall {cubic_metres(short_m3)} below the minimum {days}"
    for at in sorted({target.at for tank in tanks for target in tank.targets}):
        spare_m3 = sum(
            tank.max_m3
            - max((t.volume_m3 for t in tank.targets if t.at == at), default=tank.min_m3)
            for tank in tanks
        )
        if (short_m3 := lacking_m3[60 * at.hour + at.minute - 1] - spare_m3) > 1e-6:
            return f"{who} will be {cubic_metres(short_m3)} short of the target at {at:%H:%M}"
    return ""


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
