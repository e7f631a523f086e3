"""Works out each demand's flow from the meters that the plant has."""

from collections.abc import Mapping
from datetime import datetime

from service.plant.plant import Plant

History = Mapping[str, Mapping[datetime, float]]
"""By demand and hour: the measured flow in m³/h."""


def measured_demands(plant: Plant, values: Mapping[str, float], time: datetime) -> dict[str, float]:
    """A demand's own meter, or else its part of what leaves its tanks, by profile."""
    flows = {name: values[f"{name}.demand"] for name in plant.demands if f"{name}.demand" in values}
    hour = time.astimezone(plant.timezone).hour
    for tanks, names in _supply_zones(plant):
        unmetered = [name for name in names if name not in flows]
        if unmetered and all(f"{tank}.outflow" in values for tank in tanks):
            rest = sum(values[f"{tank}.outflow"] for tank in tanks)
            rest -= sum(flows.get(name, 0.0) for name in names)
            usual = {name: plant.demands[name].profile_m3h[hour] + 1e-9 for name in unmetered}
            flows |= {name: rest * flow / sum(usual.values()) for name, flow in usual.items()}
    return flows


def _supply_zones(plant: Plant) -> list[tuple[set[str], list[str]]]:
    """Groups of tanks and the demands that they alone serve."""
    zones: list[tuple[set[str], list[str]]] = []
    for name, demand in plant.demands.items():
        tanks, names = set(demand.tanks), [name]
        for zone in [zone for zone in zones if zone[0] & tanks]:
            zones.remove(zone)
            tanks |= zone[0]
            names += zone[1]
        zones.append((tanks, names))
    return zones
