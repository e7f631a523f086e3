"""Checks a plant's operating rules: limits that vary with time, blending and the drives' modes."""

from collections.abc import Iterator

from service.plant.file.faults import Fault, cure, key_of, show
from service.plant.file.schema import MAX_MODES
from service.plant.plant import Plant, Tank
from service.plant.sources import inflow_sources


def rule_faults(plant: Plant) -> Iterator[Fault]:
    for name, tank in plant.tanks.items():
        yield from _limit_faults(key_of("tanks", name, "limits"), tank)
        is_drawn_down = name in plant.wet_wells or any(each.at_most for each in tank.targets)
        if tank.closes_when_full and is_drawn_down:
            yield Fault(
                key_of("tanks", name, "closes_when_full"),
                "does not suit a wet well or a target with at_most_m3, since a plan would count on "
                "shutting the water out: remove it",
            )
        if tank.blending:
            yield from _blend_faults(key_of("tanks", name, "blending"), plant, tank)
    for name, station in plant.stations.items():
        key, count = key_of("stations", name, "modes"), len(station.modes)
        if count > MAX_MODES:
            message = f"come to {count:,} with the drives' speeds, above {MAX_MODES:,}"
            yield Fault(key, f"{message}: list fewer speeds")
        elif len({mode.name for mode in station.modes}) < count:
            yield Fault(key, 'has a mode named as a speed of another, as in "on at 70%": rename it')


def _limit_faults(key: str, tank: Tank) -> Iterator[Fault]:
    for number, limit in enumerate(tank.limits, 1):
        if limit.min_m3 < tank.min_m3 or limit.max_m3 > tank.max_m3:
            ends = f"{show(tank.min_m3)} to {show(tank.max_m3)} m³"
            yield Fault(f"{key}[{number}]", f"may only narrow the tank's own limits of {ends}")
        elif limit.min_m3 >= limit.max_m3:
            yield Fault(f"{key}[{number}]", "leaves no room: min_m3 must be below max_m3")


def _blend_faults(key: str, plant: Plant, tank: Tank) -> Iterator[Fault]:
    modes = (mode for station in plant.stations.values() for mode in station.modes)
    sources = list(dict.fromkeys(d for mode in modes for d in inflow_sources(mode, tank.name)))
    for number, rule in enumerate(tank.blending, 1):
        place = f"{key}[{number}]"
        if not sources:
            yield Fault(place, f"has no pump or valve to judge: none is said to fill {tank.name}")
        for device in (device for device in rule.sources if device not in sources):
            advice = cure(device, sources, f"use {', '.join(sources)}")
            yield Fault(f"{place}.sources", f"({show(device)}) does not fill {tank.name}: {advice}")
        if rule.substance is not None:
            for device in sources:
                if rule.substance not in plant.concentrations.get(device, {}):
                    needed = f"concentration.{key_of(rule.substance)}"
                    yield Fault(place, f"needs the {needed} of {key_of(device)}: add it there")
