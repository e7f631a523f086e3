"""What a plant file alone shows to be out of reach, on its own demand profiles.

Each finding gives the plant every benefit of the doubt, so a plant with none may still fall short.
"""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from service.planning.plans.wording import cubic_metres
from service.planning.problem.grid import MINUTE
from service.planning.problem.power import mode_kw
from service.planning.problem.supply import Supply, net_inflow_m3h
from service.plant.plant import Meter, Mode, Plant, Tank
from service.tariffs.calendar import window_spans

DAY_MIN = 1440
DAYS = 7
"""Long enough for a day's pattern to settle, from full tanks."""
PLAIN_MONDAY = datetime(2026, 1, 12, tzinfo=UTC)
PROFILE_ROUNDING = 1.001
Flows = NDArray[np.float64]


def foreseen_troubles(plant: Plant) -> list[str]:
    """Whole sentences, each naming what cannot be kept and what binds."""
    troubles = list(_pumps_over_contract(plant))
    if plant.epanet is None:
        supply = Supply(plant)
        troubles += _shortages(plant, supply)
        for tank in plant.tanks.values():
            troubles += _short_cycles(plant, supply, tank)
            troubles += _drained_by_a_run(plant, supply, tank)
    return troubles


def _pumps_over_contract(plant: Plant) -> Iterator[str]:
    for name, pump in plant.pumps.items():
        meter, modes = plant.meters[pump.meter], plant.stations[pump.station].modes
        least_kw = min(mode_kw(mode, meter.pumps) for mode in modes if name in mode.pumps)
        if meter.contracted_kw is not None and least_kw > meter.contracted_kw:
            yield (
                f"{name} needs {least_kw:,g} kW, and so cannot run on the contracted "
                f"{meter.contracted_kw:,g} kW."
            )


def _shortages(plant: Plant, supply: Supply) -> Iterator[str]:
    """Of each tank alone, then with those that it feeds or shares with, then of all together."""
    named = set[str]()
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
        demand_m3h = _demand_m3h(plant, supply.demands_on(tanks, all))
        most_m3h = _most_m3h(plant, tanks, None)
        allowed_m3h = min(
            (_most_m3h(plant, tanks, m) for m in _contracted(plant)), default=most_m3h
        )
        if trouble := _shortage(plant, tanks, demand_m3h, allowed_m3h):
            named |= tanks
            cause = f"the contracted power lets the pumps deliver only {allowed_m3h:,g} m³/h"
            if allowed_m3h == most_m3h:
                supply_of = "the pumps' capacity" if _is_pumped(plant, tanks) else "the supply"
                cause = f"{supply_of} is only {most_m3h:,g} m³/h"
            yield f"{trouble}, because {cause}."
        elif trouble := _surplus(plant, tanks, _demand_m3h(plant, supply.demands_on(tanks))):
            named |= tanks
            yield trouble


def _is_pumped(plant: Plant, tanks: Collection[str]) -> bool:
    modes = (mode for station in plant.stations.values() for mode in station.modes)
    return any(mode.pumps and net_inflow_m3h(mode, tanks) > 0 for mode in modes)


def _surplus(plant: Plant, names: Collection[str], demand_m3h: Flows) -> str:
    tanks = [tank for name, tank in plant.tanks.items() if name in names]
    stations = (each for each in plant.stations.values() if any(t in names for t in each.tanks))
    least = [min(net_inflow_m3h(mode, names) for mode in each.modes) for each in stations]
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


def _shortage(plant: Plant, names: Collection[str], demand_m3h: Flows, supply_m3h: float) -> str:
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


def _minimums_m3(plant: Plant, tank: Tank) -> Flows:
    """For each minute of a week in which no clock changes."""
    monday, minimums = (
        PLAIN_MONDAY.replace(tzinfo=plant.timezone),
        np.full(DAYS * DAY_MIN, tank.min_m3),
    )
    for limit in tank.limits:
        for span in window_spans(limit.window, plant.timezone, monday, monday + timedelta(DAYS)):
            inside = slice(*((time - monday) // MINUTE for time in span))
            minimums[inside] = minimums[inside].clip(limit.min_m3)
    return minimums


def _contracted(plant: Plant) -> list[Meter]:
    return [meter for meter in plant.meters.values() if meter.contracted_kw is not None]


def _most_m3h(plant: Plant, tanks: Collection[str], meter: Meter | None) -> float:
    """The greatest net inflow to these tanks, within one meter's contract."""
    pumps, most_kw = (meter.pumps, meter.contracted_kw or 0.0) if meter else ((), 0.0)
    best = [(0.0, 0.0)]
    for station in plant.stations.values():
        if any(tank in tanks for tank in station.tanks):
            choices = {(mode_kw(m, pumps), net_inflow_m3h(m, tanks)) for m in station.modes}
            totals = ((kw + more_kw, m3h + more) for kw, m3h in best for more_kw, more in choices)
            allowed = (total for total in totals if total[0] <= most_kw + 1e-6)
            within = sorted(allowed, key=lambda total: (total[0], -total[1]))
            highest = accumulate((m3h for _, m3h in within), max, initial=-np.inf)
            best = [each for each, before in zip(within, highest, strict=False) if each[1] > before]
    return max((m3h for _, m3h in best), default=0.0)


def _short_cycles(plant: Plant, supply: Supply, tank: Tank) -> Iterator[str]:
    """For a tank that is filled at one rate, and drawn on by its own demands alone."""
    name = tank.name
    modes = [m for s in plant.stations.values() for m in s.modes if m.inflow_m3h.get(name)]
    rates, own = {mode.inflow_m3h[name] for mode in modes}, supply.demands_on([name], all)
    if len(rates) != 1 or tank.closes_when_full or own != supply.demands_on([name]):
        return
    demand_m3h, flow_m3h = _demand_m3h(plant, own), rates.pop()
    pumps = [plant.pumps[pump] for pump in _pumps_of(modes)]
    if flow_m3h <= demand_m3h.mean() or not all(mode.pumps for mode in modes):
        return
    who = " and ".join(pump.name for pump in pumps)
    caps = [pump.max_starts_per_day for pump in pumps]
    allowed = sum(filter(None, caps))
    if None not in caps and (needed := _fewest_starts(tank, demand_m3h, flow_m3h)) > allowed:
        yield (
            f"{name} needs at least {needed:.1f} starts a day of {who}, and max_starts_per_day "
            f"allows {allowed}. The cap will give way."
        )
    run_min = min(pump.min_run_min for pump in pumps)
    if (flow_m3h - demand_m3h.max()) * run_min / 60 > tank.span_m3:
        yield f"{name} overfills in a minimum run of {who}, which will be cut short."
    if len(pumps) == 1 and demand_m3h.min() * pumps[0].min_rest_min / 60 > tank.span_m3:
        yield f"{name} runs down in a minimum rest of {who}, which will be cut short."


def _drained_by_a_run(plant: Plant, supply: Supply, tank: Tank) -> Iterator[str]:
    """Even from full, with every other station filling it and its own demand at its least."""
    stations = [station for station in plant.stations.values() if tank.name in station.tanks]
    best_m3h = {s.name: max(m.inflow_m3h.get(tank.name, 0.0) for m in s.modes) for s in stations}
    spare_m3h = sum(best_m3h.values())
    spare_m3h -= _demand_m3h(plant, supply.demands_on([tank.name], all)).min()
    for station in stations:
        for pump in station.pumps:
            own_m3h = max(m.inflow_m3h.get(tank.name, 0) for m in station.modes if pump in m.pumps)
            fall_m3h = best_m3h[station.name] - own_m3h - spare_m3h
            if own_m3h < 0 and fall_m3h * plant.pumps[pump].min_run_min / 60 > tank.span_m3:
                yield f"{tank.name} runs down in a minimum run of {pump}, which will be cut short."


def _pumps_of(modes: Collection[Mode]) -> list[str]:
    return list(dict.fromkeys(pump for mode in modes for pump in mode.pumps))


def _fewest_starts(tank: Tank, demand_m3h: Flows, flow_m3h: float) -> float:
    """A day, if each run fills the tank from its minimum to its maximum."""
    stored_m3, running, starts = tank.span_m3, False, 0
    for drawn_m3h in np.tile(demand_m3h, DAYS).tolist():
        stored_m3 += (flow_m3h * running - drawn_m3h) / 60
        starts += not running and stored_m3 <= 0
        running = stored_m3 < tank.span_m3 if running else stored_m3 <= 0
    return starts / DAYS


def _demand_m3h(plant: Plant, demands: Collection[str]) -> Flows:
    """For each minute of a day."""
    hourly = sum((np.array(plant.demands[name].profile_m3h) for name in demands), np.zeros(24))
    return np.repeat(hourly, 60)
