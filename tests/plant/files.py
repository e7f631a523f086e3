"""Plant files for tests: a small sound one, and ways to spoil it."""

import pytest

from service.plant.file.loader import PlantError, parse_plant

SOUND = f"""\
format = 1
name = "town"
timezone = "Europe/Madrid"
currency = "EUR"

[tanks.low]
min_m3 = 100
max_m3 = 500
initial_m3 = 300
targets = [{{ at = "08:00", volume_m3 = 450 }}]

[tanks.hill]
min_m3 = 10
max_m3 = 50
initial_m3 = 30

[demands.town]
tanks = ["hill"]
profile_m3h = {[5] * 24}

[tariffs.grid]
periods = [
  {{ from = "22:00", to = "06:00", price_per_kwh = 0.1 }},
  {{ from = "06:00", to = "22:00", price_per_kwh = 0.3 }},
]

[pumps.well]
tariff = "grid"

[pumps.booster]
tariff = "grid"
from = "low"
to = "hill"
flow_m3h = 20
power_kw = 4

[valves.gate]

[stations.field.modes.idle]

[stations.field.modes.fill]
pumps.well = {{ flow_m3h = 60, power_kw = 9 }}
valves = {{ gate = "open" }}
inflow_m3h = {{ low = 60 }}
"""

PLC = """
[plcs.main]
host = "127.0.0.1"
[plcs.main.tags]
low.volume = { table = "input", address = 0, type = "float32", valid = [0, 600] }
hill.percent = { table = "input", address = 2, type = "uint16" }
well.running = { table = "discrete", address = 0 }
booster.running = { table = "discrete", address = 1 }
gate.open = { table = "discrete", address = 2 }
"""


def edited(*edits, add=""):
    """The sound file with the first match of each (old, new) replaced."""
    text = SOUND
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    return text + add


def faults_of(text):
    with pytest.raises(PlantError) as refusal:
        parse_plant(text)
    return [str(fault) for fault in refusal.value.faults]
