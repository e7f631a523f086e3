"""The total flows that a rule's pumps can give together, since each is off or within its speeds."""

from collections.abc import Callable, Collection, Iterable
from math import inf

from service.planning.problem.power import stations_of
from service.planning.problem.supply import net_inflow_m3h, stations_at
from service.plant.plant import FlowRule, Plant

Range = tuple[float, float]

MOST_RANGES = 500
"""With more separate totals than this, the pumps can give practically any flow."""
ROUNDING_M3H = 1e-6


def mode_flows_m3h(plant: Plant, rule: FlowRule) -> dict[tuple[str, str], float]:
    """By station and mode: what it adds to the total. Modes that add nothing are left out."""
    return {
        (station.name, mode.name): flow_m3h
        for station in stations_of(plant, rule.pumps)
        for mode in station.modes
        if (flow_m3h := rule.flow_m3h(mode))
    }


def possible_totals_m3h(plant: Plant, rule: FlowRule) -> list[Range]:
    """The ranges in which the total can lie, rising."""
    totals: list[Range] = [(0.0, 0.0)]
    for station in stations_of(plant, rule.pumps):
        flows = ([rule.flow_m3h(mode) for mode in curve] for curve in station.curves.values())
        own = _joined((min(each), max(each)) for each in flows)
        totals = _joined((a + low, b + high) for a, b in totals for low, high in own)
        if len(totals) > MOST_RANGES:
            totals = [(totals[0][0], totals[-1][1])]
    return totals


def band_m3h(plant: Plant, rule: FlowRule) -> Range | None:
    """The least and greatest total that keep the rule. None if no total does."""
    inside = [
        (max(low, rule.min_m3h), min(high, rule.max_m3h))
        for low, high in possible_totals_m3h(plant, rule)
        if low <= rule.max_m3h + ROUNDING_M3H and high >= rule.min_m3h - ROUNDING_M3H
    ]
    return (inside[0][0], inside[-1][1]) if inside else None


def capacity_m3h(
    plant: Plant,
    tanks: Collection[str],
    sign: int,
    limit_m3h: Callable[[FlowRule], float] = lambda rule: rule.max_m3h,
    without: Collection[str] = (),
) -> float:
    """The most that the stations can put into these tanks. With a sign of -1, take out of them.

    The pumps of a flow rule give no more than `limit_m3h` together. `without` are pumps that
    may not run.
    """
    most = {}
    for station in stations_at(plant, tanks):
        modes = (mode for mode in station.modes if mode.pumps.keys().isdisjoint(without))
        most[station.name] = max((sign * net_inflow_m3h(m, tanks) for m in modes), default=0.0)
    total_m3h = sum(most.values())
    for rule in sorted(plant.flows.values(), key=limit_m3h):
        bound = [s.name for s in stations_of(plant, rule.pumps) if set(s.pumps) <= set(rule.pumps)]
        total_m3h -= max(sum(most.pop(name, 0.0) for name in bound) - limit_m3h(rule), 0.0)
    return total_m3h


def _joined(ranges: Iterable[Range]) -> list[Range]:
    joined, reach = list[Range](), -inf
    for low, high in sorted(ranges):
        if low <= reach + ROUNDING_M3H:
            low = joined.pop()[0]
        joined.append((low, reach := max(reach, high)))
    return joined
