"""Whatever is done to a file, it loads as a usable plant or is refused with a PlantError."""

import json
import math
import random
import tomllib
from datetime import UTC, datetime, timedelta

import pytest

from service.examples import example_path
from service.plant.costing import plant_bill
from service.plant.file.loader import PlantError, load_plant, parse_plant
from tests.plant.files import PLC, SOUND

RICH = SOUND.replace(
    "[tariffs.grid]",
    """[tariffs.grid]
loss_adjusted = { price_per_kwh = 0.01, loss_factor = 1.03 }
blocks = [{ above_kw = 5, extra_per_kwh = 0.1 }]
demand_charges = [{ price_per_kva = 4, power_factor = 0.9, from = "7:00", to = "9:00" }]""",
).replace("max_m3 = 50\n", "max_m3 = 50\nlevel_table = [[0, 0], [2, 60]]\n")
TEXTS = [
    RICH + PLC + "[controller]\npoll_s = 2\nshort_periods_min = [5, 5]",
    RICH + PLC.replace("low.volume", '"low.volume"'),
    example_path("three-tanks").read_text("utf-8"),
    example_path("linked-tanks").read_text("utf-8"),
]
WORDS = ["", "low", "T1", "well", "to", "from", "days", "meter", "tags", "a.b", "\n", "24:00"]
VALUES = [*WORDS, 0, -1, 2, 1e-320, 1e308, 10**400, math.nan, math.inf, True, [], [[]], [{}], {}]
EDGES = [datetime(2026, 3, 28, tzinfo=UTC) + timedelta(days=day) for day in (0, 7)]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def places(nest):
    for key, value in nest.items() if isinstance(nest, dict) else list(enumerate(nest))[:3]:
        yield nest, key
        if isinstance(value, dict | list):
            yield from places(value)


def mutated(text, rng):
    tables = tomllib.loads(text)
    for _ in range(rng.randint(1, 3)):
        spots = list(places(tables))
        (nest, key), (other, other_key) = rng.choice(spots), rng.choice(spots)
        value = json.loads(json.dumps(rng.choice([rng.choice(VALUES), other[other_key]])))
        action = rng.choice(["replace", "remove", "rename", "add"])
        if action == "remove":
            del nest[key]
        elif action == "replace" or isinstance(nest, list):
            nest[key] = value
        else:
            name = rng.choice([rng.choice(WORDS), key[1:], str(other_key)])
            nest[name] = nest.pop(key) if action == "rename" else value
    return "\n".join(f"{json.dumps(key)} = {as_toml(value)}" for key, value in tables.items())


def is_loaded(load, source):
    try:
        plant = load(source)
    except PlantError as refusal:
        assert len(str(refusal).splitlines()) == len(refusal.faults) > 0
        assert "Input should" not in str(refusal)
        return False
    shares = {name: {station.modes[-1].name: [1]} for name, station in plant.stations.items()}
    assert math.isfinite(plant_bill(plant, EDGES, shares).total)
    return True


@pytest.mark.parametrize("seed", range(len(TEXTS)))
def test_changed_keys_and_values_never_crash_the_loader(seed):
    rng = random.Random(seed)
    outcomes = {is_loaded(parse_plant, mutated(TEXTS[seed], rng)) for _ in range(200)}
    assert outcomes == {True, False}


def test_damaged_bytes_never_crash_the_loader(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "plant.toml", set()
    for _ in range(300):
        data = bytearray(rng.choice(TEXTS).encode(rng.choice(["utf-8", "utf-16"])))
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 4)] = rng.randbytes(rng.randint(0, 2))
        path.write_bytes(data)
        outcomes.add(is_loaded(load_plant, path))
    assert outcomes == {True, False}
