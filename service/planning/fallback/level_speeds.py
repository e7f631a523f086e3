"""The speeds at which level control runs a drive: those listed, and any that a flow rule needs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from service.plant.drives import with_speeds
from service.plant.plant import Plant, Station

STEPS = 4
"""Between two listed speeds whose flows differ by more than a rule's band, it has this many."""


def with_level_speeds(plant: Plant) -> Plant:
    more = {s.name: with_speeds(s, _speeds(plant, s)) for s in plant.stations.values() if s.drives}
    return replace(plant, stations={**plant.stations, **more}) if more and plant.flows else plant


def _speeds(plant: Plant, station: Station) -> list[float]:
    percents: list[float] = []
    for rule in plant.flows.values():
        for slower, faster in (pair for c in station.curves.values() for pair in pairwise(c)):
            low, high = rule.flow_m3h(slower), rule.flow_m3h(faster)
            flows = [m3h for m3h in (rule.min_m3h, rule.max_m3h) if low < m3h < high]
            if high - low > rule.max_m3h - rule.min_m3h:
                flows += np.linspace(low, high, STEPS + 1)[1:-1].tolist()
            ends = (slower.percent or 0.0, faster.percent or 0.0)
            percents += np.interp(flows, (low, high), ends).tolist()
    return percents
