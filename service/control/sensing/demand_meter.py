"""Works out each demand's and each inflow's flow from the meters that the plant has."""

from collections.abc import Mapping
from datetime import datetime

from service.control.sensing.observer import Observation
from service.plant.plant import Plant

History = Mapping[str, Mapping[datetime, float]]
"""By demand or inflow, and hour: the measured flow in m³/h."""


def measured_demands(plant: Plant, values: Mapping[str, float], time: datetime) -> dict[str, float]:
    """A demand's own meter, or else its part of what leaves its tanks, by profile."""
    flows = {name: values[f"{name}.demand"] for name in plant.demands if f"{name}.demand" in values}
    hour = time.astimezone(plant.timezone).hour
    for tanks, names in supply_zones(plant):
        unmetered = [name for name in names if name not in flows]
        if unmetered and all(f"{tank}.outflow" in values for tank in tanks):
            rest = sum(values[f"{tank}.outflow"] for tank in tanks)
            rest -= sum(flows.get(name, 0.0) for name in names)
            usual = {name: plant.demands[name].profile_m3h[hour] + 1e-9 for name in unmetered}
            flows |= {name: rest * flow / sum(usual.values()) for name, flow in usual.items()}
    return flows


def measured_flows(plant: Plant, seen: Observation) -> dict[str, float]:
    """By demand and inflow. What has no meter is inferred from the levels.

    A level shows only the net of a tank's demands and inflows. If neither has a meter, the demands
    are taken to follow their profiles.
    """
    left_m3h = {
        tank: level.outflow_m3h
        for tank, level in seen.levels.items()
        if level.outflow_m3h is not None and not (seen.assumed or plant.epanet)
    }
    flows = {n: seen.values[f"{n}.inflow"] for n in plant.inflows if f"{n}.inflow" in seen.values}
    unmetered = [each for name, each in plant.inflows.items() if name not in flows]
    unsure = {inflow.tank for inflow in unmetered}
    inferred = {f"{tank}.outflow": m3h for tank, m3h in left_m3h.items() if tank not in unsure}
    flows |= measured_demands(plant, {**inferred, **seen.values}, seen.time)

    hour = seen.time.astimezone(plant.timezone).hour
    for inflow in (each for each in unmetered if each.tank in left_m3h):
        drawn_m3h = tank_demand_m3h(plant, inflow.tank, flows, hour)
        extra_m3h = seen.values.get(f"{inflow.tank}.outflow", drawn_m3h) - left_m3h[inflow.tank]
        usual = {i.name: i.profile_m3h[hour] + 1e-9 for i in unmetered if i.tank == inflow.tank}
        flows[inflow.name] = usual[inflow.name] * (1 + extra_m3h / sum(usual.values()))
    return flows


def tank_demand_m3h(plant: Plant, tank: str, flows_m3h: Mapping[str, float], hour: int) -> float:
    """A tank's equal share of the demands that it serves: as measured, or else by profile."""
    served = (demand for demand in plant.demands.values() if tank in demand.tanks)
    return sum(flows_m3h.get(d.name, d.profile_m3h[hour]) / len(d.tanks) for d in served)


def supply_zones(plant: Plant) -> list[tuple[set[str], list[str]]]:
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
