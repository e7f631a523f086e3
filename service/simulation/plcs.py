"""Runs a plant's simulated PLCs by themselves, in real time."""

import time
from datetime import datetime
from threading import Event

from plc_adapters.simulator.physics import Physics
from service.field.simulated import SimulatedPlcs
from service.hydraulics.engine import Engine
from service.hydraulics.physics import EpanetPhysics
from service.plant.plant import Plant

STEP_S = 0.2
"""How often the simulated water moves."""


def epanet_physics(plant: Plant, start: datetime) -> Physics | None:
    """The plant's EPANET model as a simulator's physics, if the plant names one."""
    return EpanetPhysics(plant, Engine(plant.epanet.file), start) if plant.epanet else None


def run_in_real_time(plcs: SimulatedPlcs, stop: Event) -> None:
    last = time.monotonic()
    while not stop.wait(STEP_S):
        now = time.monotonic()
        plcs.advance(now - last)
        last = now
