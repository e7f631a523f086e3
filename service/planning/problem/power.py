"""The power that pumps draw together, given that each is either on or off."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate
from math import prod

from service.plant.plant import Mode, Plant, Station

MOST_LEVELS = 4000
"""With more distinct totals than this, the pumps can draw practically any power."""
MOST_COMBINATIONS = 64
"""The most combinations of pumps that the model lists for demand charges."""


def mode_kw(mode: Mode, pumps: Collection[str]) -> float:
    return sum(duty.power_kw for pump, duty in mode.pumps.items() if pump in pumps)


def most_kw(plant: Plant, pump: str) -> float:
    return max(mode_kw(mode, [pump]) for mode in plant.station_of(pump).modes)


def stations_of(plant: Plant, pumps: Iterable[str]) -> list[Station]:
    return [plant.stations[name] for name in dict.fromkeys(plant.pumps[p].station for p in pumps)]


def power_levels(plant: Plant, pumps: Sequence[str]) -> list[float]:
    """Every total power that the pumps can draw, rising. Empty if there are too many."""
    levels, members = {0.0}, set(pumps)
    for station in stations_of(plant, pumps):
        own = {mode_kw(mode, members) for mode in station.modes}
        levels = {round(level + kw, 6) for level in levels for kw in own}
        if len(levels) > MOST_LEVELS:
            return []
    return sorted(levels)


def merit_steps(plant: Plant, pumps: Sequence[str]) -> list[float]:
    """The total power after each pump comes in by merit order: the least kWh per m³ first.

    At these totals alone, pumps that are on or off deliver as much as any fractions of them could.
    """
    members = set(pumps)
    steps = sorted(step for s in stations_of(plant, pumps) for step in _steps_up(s, members))
    return [round(kw, 6) for kw in accumulate((kw for _, kw in steps), initial=0.0)]


def _steps_up(station: Station, pumps: Collection[str]) -> Iterator[tuple[float, float]]:
    """The cheapest steps from rest to a station's highest flow: each one's kWh per m³ and kW."""
    duties = [
        (sum(d.flow_m3h for p, d in mode.pumps.items() if p in pumps), mode_kw(mode, pumps))
        for mode in station.modes
    ]
    flow_m3h = power_kw = 0.0
    while higher := [
        ((kw - power_kw) / (m3h - flow_m3h), m3h, kw) for m3h, kw in duties if m3h > flow_m3h
    ]:
        kwh_per_m3, flow_m3h, reached_kw = min(higher)
        yield kwh_per_m3, reached_kw - power_kw
        power_kw = reached_kw


def whole_peaks_fit(plant: Plant) -> bool:
    """Whether the meters with demand charges have few enough combinations to model each."""
    combinations = 0
    for meter in plant.meters.values():
        if plant.tariffs[meter.tariff].demand_charges:
            stations = stations_of(plant, meter.pumps)
            combinations += prod(len({mode_kw(m, meter.pumps) for m in s.modes}) for s in stations)
    return combinations <= MOST_COMBINATIONS
