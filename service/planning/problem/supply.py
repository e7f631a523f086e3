"""The way that water takes through a plant: what fills each tank, and what each tank feeds."""

from collections.abc import Callable, Collection, Iterable
from itertools import chain

from service.plant.plant import Mode, Plant, Station


def sources_of(plant: Plant, tanks: Collection[str]) -> set[str]:
    """The tanks that feed these tanks directly."""
    return {source for source, tank in plant.transfers if tank in tanks}


def demands_on(
    plant: Plant, tanks: Collection[str], served_by: Callable[[Iterable[bool]], bool] = any
) -> tuple[str, ...]:
    """The demands that may draw on these tanks. With `all`, those that have no other tank."""
    demands = plant.demands.items()
    return tuple(name for name, each in demands if served_by(t in tanks for t in each.tanks))


def safe_side(plant: Plant, tank: str) -> int:
    """1 for a tank that is safer the fuller it is, and -1 for a wet well."""
    return -1 if tank in plant.wet_wells else 1


def feeders(plant: Plant) -> dict[str, tuple[str, ...]]:
    """By tank: the pumps that fill it, leaving out any that only ever runs beside another.

    For a mode that fills the tank by gravity, the valves that it opens are listed instead. A wet
    well has those that empty it.
    """
    fed: dict[str, tuple[str, ...]] = {}
    for station in plant.stations.values():
        for tank in station.tanks:
            sign = safe_side(plant, tank)
            modes = [mode for mode in station.modes if sign * mode.inflow_m3h.get(tank, 0) > 0]
            least = (m for m in modes if not any(o.pumps.keys() < m.pumps.keys() for o in modes))
            needed = (m.pumps or [v for v, is_open in m.valves.items() if is_open] for m in least)
            if devices := dict.fromkeys(chain.from_iterable(needed)):
                fed[tank] = (*fed.get(tank, ()), *devices)
    return fed


def all_modes(plant: Plant) -> list[Mode]:
    return [mode for station in plant.stations.values() for mode in station.modes]


def stations_at(plant: Plant, tanks: Collection[str]) -> list[Station]:
    """The stations that fill or draw on any of these tanks."""
    return [each for each in plant.stations.values() if any(t in tanks for t in each.tanks)]


def tanks_of(modes: Iterable[Mode], sign: int) -> frozenset[str]:
    """The tanks that these modes fill. With a sign of -1, the tanks that they draw on."""
    return frozenset(t for mode in modes for t, flow in mode.inflow_m3h.items() if sign * flow > 0)


def net_inflow_m3h(mode: Mode, tanks: Collection[str]) -> float:
    return sum(flow for tank, flow in mode.inflow_m3h.items() if tank in tanks)


def most_flow_m3h(plant: Plant) -> float:
    """The largest sum of one mode's flows into and out of tanks. Penalty prices scale with it."""
    return max((sum(map(abs, m.inflow_m3h.values())) for m in all_modes(plant)), default=0.0) or 1.0
