"""Finds the *banks*: independent pumps that differ in nothing but their names."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import chain

from service.plant.plant import Plant, Pump


def banks_of(plant: Plant) -> tuple[tuple[str, ...], ...]:
    alike: dict[Hashable, list[str]] = {}
    for name, pump in plant.pumps.items():
        if plant.stations[pump.station].devices == (pump.station,):
            alike.setdefault(_likeness(plant, pump), []).append(name)
    return tuple(tuple(names) for names in alike.values() if len(names) > 1)


def _likeness(plant: Plant, pump: Pump) -> Hashable:
    groups = chain((rule.pumps for rule in plant.flows.values()), plant.rules.never_together)
    return (
        replace(pump, name="", station="", meter="" if pump.meter == pump.name else pump.meter),
        tuple(
            (mode.name, *mode.pumps.values(), *mode.inflow_m3h.items(), mode.cost_per_hour)
            for mode in plant.stations[pump.station].modes
        ),
        tuple(pump.name in pumps for pumps in groups),
    )
