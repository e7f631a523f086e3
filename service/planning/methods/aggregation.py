"""Błaszczyk et al.'s Problem 1: plan each station's total flow, then share it by merit order."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.planning.methods.errors import UnfitError
from service.planning.problem.problem import Problem, Schedule
from service.planning.rules.catalogue import rules_of
from service.plant.plant import Duty, Mode, Plant, Station


@dataclass(frozen=True)
class Aggregated:
    """A problem in which each group of like pumps is one pump."""

    problem: Problem
    groups: Mapping[str, Sequence[tuple[str, float]]]
    """By the pump that stands for a group: its pumps and their flows, in merit order."""

    def disaggregate(self, schedule: Schedule) -> Schedule:
        shares = dict(schedule.shares)
        for first, pumps in self.groups.items():
            left_m3h = np.array(schedule.shares[first]["on"]) * sum(flow for _, flow in pumps)
            for pump, flow_m3h in pumps:
                on = (left_m3h / flow_m3h).clip(0, 1)
                shares[pump] = {"on": on.tolist(), "off": (1 - on).tolist()}
                left_m3h -= on * flow_m3h
        # The best plan for whole stations need not be the best for their pumps.
        exact = all(len(pumps) == 1 for pumps in self.groups.values())
        return Schedule(shares, schedule.splits_m3h, proven=schedule.proven and exact)


def aggregate(problem: Problem) -> Aggregated:
    """Independent pumps on one meter, between the same tanks, become one pump."""
    plant, groups = problem.plant, {}
    pumps, stations = dict(plant.pumps), dict(plant.stations)
    for names in _alike(plant):
        modes = {name: plant.stations[name].mode("on") for name in names}
        duties = {name: mode.pumps[name] for name, mode in modes.items()}
        names = sorted(names, key=lambda n: (duties[n].power_kw / duties[n].flow_m3h, n))
        first = names[0]
        total = Duty(
            sum(d.flow_m3h for d in duties.values()), sum(d.power_kw for d in duties.values())
        )
        inflow = {t: sum(m.inflow_m3h[t] for m in modes.values()) for t in modes[first].inflow_m3h}
        on = Mode("on", {first: total}, {}, inflow, sum(m.cost_per_hour for m in modes.values()))
        stations[first] = Station(first, (Mode("off"), on), (first,), ())
        groups[first] = [(name, duties[name].flow_m3h) for name in names]
        for name in names[1:]:
            del pumps[name], stations[name]
    meters = {
        n: replace(m, pumps=tuple(p for p in m.pumps if p in pumps))
        for n, m in plant.meters.items()
    }
    joined = {pump for group in groups.values() if len(group) > 1 for pump, _ in group}
    for rule in rules_of(problem):
        if any(joined & limit.stations for limit in rule.mode_limits(problem)):
            raise UnfitError(
                f"with --aggregate it cannot honour {rule.name}, which tells pumps apart"
            )
    for flow in plant.flows.values():
        if joined.intersection(flow.pumps):
            raise UnfitError(f"with --aggregate it cannot honour the flow rule {flow.name}")
    small = replace(plant, pumps=pumps, stations=stations, meters=meters)
    return Aggregated(replace(problem, plant=small), groups)


def _alike(plant: Plant) -> list[list[str]]:
    groups = defaultdict(list)
    for name, pump in plant.pumps.items():
        station = plant.stations[pump.station]
        if station.devices == (station.name,) and [m.name for m in station.modes] == ["off", "on"]:
            ends = frozenset((tank, flow > 0) for tank, flow in station.modes[1].inflow_m3h.items())
            groups[pump.meter, pump.cost_per_m3, ends].append(name)
    return list(groups.values())
