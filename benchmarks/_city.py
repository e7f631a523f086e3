"""The city example, and copies of it at other sizes."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from service.examples import example_path
from service.plant.file.loader import load_plant, parse_plant
from service.plant.plant import Plant

START = datetime(2026, 1, 12, 5, tzinfo=UTC)
WEEKLY_OPTIMUM = 601990.62


def city() -> Plant:
    return load_plant(example_path("city"))


def scaled_city(pumps: int) -> Plant:
    """Several copies of the city, or for fewer pumps its first districts with their own source."""
    plant = city()
    if pumps < len(plant.pumps):
        return _first_districts(plant, pumps)
    head, _, body = plant.source.partition("[tanks.")
    tables = [f"[{table}" for table in f"\n[tanks.{body}".split("\n[")[1:]]
    tariffs = [table for table in tables if table.startswith("[tariffs.")]
    rest = "\n".join(table for table in tables if table not in tariffs)
    copies = (
        re.sub(r"\b([ZSD]\d\d)\b", rf"\1c{copy}", rest)
        for copy in range(round(pumps / len(plant.pumps)))
    )
    return parse_plant("\n".join([head, *tariffs, *copies]))


def _first_districts(plant: Plant, pumps: int) -> Plant:
    tanks: set[str] = set()
    for tank in plant.tanks:
        tanks.add(tank)
        stations = {n: s for n, s in plant.stations.items() if set(s.tanks) <= tanks}
        if len(stations) >= 0.9 * pumps:
            break
    return replace(
        plant,
        tanks={name: tank for name, tank in plant.tanks.items() if name in tanks},
        demands={name: each for name, each in plant.demands.items() if set(each.tanks) <= tanks},
        stations=stations,
        pumps={name: pump for name, pump in plant.pumps.items() if name in stations},
        meters={name: meter for name, meter in plant.meters.items() if meter.pumps[0] in stations},
    )
