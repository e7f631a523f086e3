"""A running plant whose gauges can be made to lie."""

import json
from contextlib import contextmanager

from service.plant.file.loader import parse_plant
from service.plant.settings import ControllerKind
from tests.plants import one_pump
from tests.rig import rig

MAP = """
[plcs.main]
host = "127.0.0.1"
heartbeat = { table = "holding", address = 0 }
in_control = { table = "discrete", address = 0 }
[plcs.main.tags]
P.command = { table = "coil", address = 0 }
P.running = { table = "discrete", address = 1 }
"T".volume = { table = "input", address = 0, type = "float32" }
"""
BACKUP = '"T".backup_volume = { table = "input", address = 2, type = "float32" }'


@contextmanager
def gauged(folder, tank="T", backup=False):
    """In control, with 800 m³ in the tank."""
    source = one_pump(controller="estimate_min = 1").source + MAP + BACKUP * backup
    source = source.replace("tanks.T", 'tanks."T"').replace('"T"', json.dumps(tank))
    plant = parse_plant(source).with_settings(kind=ControllerKind.LEVELS)
    with rig(plant, "2026-01-12T12:00Z", folder, **{tank: 800}) as r:
        r.run_until(lambda: r.plcs.in_control["main"], minutes=2)
        yield r


def misread(r, signal, by_m3):
    """Long enough for any estimate and the PLC's watchdog to run out."""
    r.plcs.simulator.plcs["main"].distortions[signal] = lambda true_m3: true_m3 + by_m3
    r.run(3)
