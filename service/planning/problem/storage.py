"""What a plant's tanks allow: how long their water lasts, and how long a pump can run at once."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from service.planning.problem.grid import Array
from service.planning.problem.supply import (
    all_modes,
    demands_on,
    net_inflow_m3h,
    stations_at,
    tanks_of,
)
from service.plant.plant import Plant, Pump, Tank

LONGEST_H = 168.0
"""Hours of storage are counted up to a week."""


@dataclass(frozen=True)
class RunLimit:
    """A group of tanks that ends a pump's run, by filling up or by running empty."""

    pump: str
    tanks: tuple[str, ...]
    sign: int
    """1 if the pump fills the tanks, and -1 if it draws on them."""
    rate_m3h: Mapping[str, float]
    """By mode: the slowest that the tanks fill or empty, whatever other stations do.

    Demand is not counted.
    """
    demands: tuple[str, ...]
    """The demands that may draw on filled tanks, or that must draw on emptied ones."""

    @property
    def name(self) -> str:
        return f"{self.pump} {'fills' if self.sign > 0 else 'drains'} {' and '.join(self.tanks)}"


@dataclass(frozen=True)
class SimpleFill:
    """A tank that is filled at one rate, above its mean demand, and shares no demand."""

    tank: Tank
    pumps: list[Pump]
    flow_m3h: float
    demand_m3h: Array
    """For each minute of a day."""

    @property
    def pump_names(self) -> str:
        return " and ".join(pump.name for pump in self.pumps)


def storage_hours(plant: Plant) -> float:
    """How long all the tanks' span lasts at the mean demand and inflow, up to a week."""
    return _hours(plant, sum(tank.span_m3 for tank in plant.tanks.values()), plant.profiles_m3h)


def carry_over_hours(plant: Plant) -> float:
    """The most hours of demand or inflow that any tank can hold between its targets and limits."""

    def hours(tank: Tank) -> float:
        least_m3 = max((t.volume_m3 for t in tank.targets if not t.at_most), default=tank.min_m3)
        most_m3 = min((t.volume_m3 for t in tank.targets if t.at_most), default=tank.max_m3)
        names = demands_on(plant, plant.downstream([tank.name]))
        if tank.name in plant.wet_wells:
            names = tuple(each.name for each in plant.inflows_to(plant.downstream([tank.name], -1)))
        return _hours(plant, most_m3 - least_m3, names)

    return max(map(hours, plant.tanks.values()))


def run_limits(plant: Plant, pumps: Iterable[str]) -> dict[str, tuple[RunLimit, ...]]:
    """By pump: the groups of tanks that limit the length of its runs.

    A well may run on while a booster passes its water along, so the tanks further on count too.
    """
    return {pump: tuple(_run_limits(plant, pump)) for pump in pumps}


def _run_limits(plant: Plant, pump: str) -> Iterator[RunLimit]:
    station = plant.station_of(pump)
    modes = [mode for mode in station.modes if pump in mode.pumps]
    for sign in (1, -1):
        own = tanks_of(modes, sign)
        if not own:
            continue
        for tanks in dict.fromkeys([own, plant.downstream(own, sign)]):
            if sign > 0 and any(plant.tanks[tank].closes_when_full for tank in tanks):
                continue
            others_m3h = sum(
                min(sign * net_inflow_m3h(mode, tanks) for mode in other.modes)
                for other in stations_at(plant, tanks)
                if other is not station
            )
            rates = {mode.name: sign * net_inflow_m3h(mode, tanks) + others_m3h for mode in modes}
            demands = demands_on(plant, tanks, any if sign > 0 else all)
            if max(rates.values()) > 0 or (demands if sign < 0 else plant.inflows_to(tanks)):
                yield RunLimit(pump, tuple(sorted(tanks)), sign, rates, demands)


def simple_fills(plant: Plant) -> Iterator[SimpleFill]:
    """The tanks whose cycle of filling and emptying follows from the plant file alone."""
    if plant.epanet:
        return
    for name, tank in plant.tanks.items():
        modes = [mode for mode in all_modes(plant) if mode.inflow_m3h.get(name)]
        rates, own = {mode.inflow_m3h[name] for mode in modes}, demands_on(plant, [name], all)
        if len(rates) != 1 or tank.closes_when_full or own != demands_on(plant, [name]):
            continue
        demand_m3h = daily_demand_m3h(plant, own) - daily_inflow_m3h(plant, [name])
        flow_m3h = rates.pop()
        if flow_m3h > demand_m3h.mean() >= 0 and all(mode.pumps for mode in modes):
            pumps = dict.fromkeys(pump for mode in modes for pump in mode.pumps)
            yield SimpleFill(tank, [plant.pumps[pump] for pump in pumps], flow_m3h, demand_m3h)


def cycle_minutes(plant: Plant) -> Iterator[tuple[Tank, Pump, float]]:
    """Each tank that one pump of fixed speed serves, and the least time from start to start.

    The pump runs over the tank's whole span, at the hour of the day when that is quickest.
    """
    for name, tank in {} if plant.epanet else plant.tanks.items():
        modes = [mode for mode in all_modes(plant) if mode.inflow_m3h.get(name)]
        if len(modes) == 1 and len(modes[0].pumps) == 1 and not tank.closes_when_full:
            pumped_m3h = modes[0].inflow_m3h[name]
            net_m3h = daily_demand_m3h(plant, demands_on(plant, [name], all))
            idle_m3h = np.sign(pumped_m3h) * (net_m3h - daily_inflow_m3h(plant, [name]))
            if (per_hour := np.max(idle_m3h * (1 - idle_m3h / abs(pumped_m3h))) / tank.span_m3) > 0:
                yield tank, plant.pumps[next(iter(modes[0].pumps))], float(60 / per_hour)


def slowest_falls_m3h(plant: Plant) -> Iterator[tuple[Tank, Pump, float]]:
    """Each tank, each pump that draws on it, and the least rate at which that pump empties it.

    This is the best case: every other station fills the tank, and its demand is at its lowest.
    """
    if plant.epanet:
        return
    for name, tank in plant.tanks.items():
        stations = stations_at(plant, [name])
        best_m3h = {s.name: max(m.inflow_m3h.get(name, 0.0) for m in s.modes) for s in stations}
        spare_m3h = sum(best_m3h.values()) + daily_inflow_m3h(plant, [name]).max()
        spare_m3h -= daily_demand_m3h(plant, demands_on(plant, [name], all)).min()
        for station in stations:
            for pump in station.pumps:
                own_m3h = max(m.inflow_m3h.get(name, 0) for m in station.modes if pump in m.pumps)
                if own_m3h < 0:
                    yield tank, plant.pumps[pump], best_m3h[station.name] - own_m3h - spare_m3h


def daily_demand_m3h(plant: Plant, demands: Iterable[str]) -> Array:
    """The sum of these demands' profiles, for each minute of a day."""
    hourly = sum((np.array(plant.demands[name].profile_m3h) for name in demands), np.zeros(24))
    return np.repeat(hourly, 60)


def daily_inflow_m3h(plant: Plant, tanks: Collection[str]) -> Array:
    """The same for the inflows to these tanks."""
    profiles = (np.array(inflow.profile_m3h) for inflow in plant.inflows_to(tanks))
    return np.repeat(sum(profiles, np.zeros(24)), 60)


def _hours(plant: Plant, volume_m3: float, flows: Iterable[str]) -> float:
    profiles_m3h = plant.profiles_m3h
    flow_m3h = sum(fmean(profiles_m3h[name]) for name in flows)
    return volume_m3 / flow_m3h if volume_m3 < flow_m3h * LONGEST_H else LONGEST_H
