"""The plant file, the field and `check --live` work on a protocol that they have never met."""

from dataclasses import replace

import pytest

from service.clock import SimulatedClock
from service.errors import InputError
from service.field.drivers import DRIVERS
from service.field.link_survey import propose_settings, survey_links
from service.field.live_check import tag_rows
from service.field.plc_field import PlcField
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import tag_map_toml
from service.plant.file.loader import parse_plant
from service.plant.protocols import PROTOCOLS
from tests.field.memory_protocol import MEMORIES, Memory, MemoryDriver, MemoryPlc
from tests.field.rig import START

PLANT = """
name = "small"
timezone = "UTC"
currency = "EUR"
tanks.T = { min_m3 = 100, max_m3 = 900, initial_m3 = 400, area_m2 = 100 }
tariffs.flat.periods = [{ price_per_kwh = 0.1 }]
pumps.P = { to = "T", flow_m3h = 50, power_kw = 10, tariff = "flat" }

[plcs.works]
protocol = "memory"
url = "memory://works"
heartbeat = { node = "beat" }

[plcs.works.tags]
"T.level" = { node = "level", loop = "4-20mA", range = [0, 8] }
P.running = { node = "running" }
P.command = { node = "stop", invert = true }
"""


@pytest.fixture(autouse=True)
def plc(monkeypatch):
    monkeypatch.setitem(PROTOCOLS, "memory", MemoryPlc)
    monkeypatch.setitem(DRIVERS, MemoryPlc, MemoryDriver)
    memory = Memory({"beat": 0, "level": 12, "running": 0, "stop": 1})
    monkeypatch.setitem(MEMORIES, "memory://works", memory)
    return memory


@pytest.fixture
def clock():
    return SimulatedClock(START)


@pytest.fixture
def field(plc, clock):
    with PlcField(parse_plant(PLANT), clock, patience_s=20) as field:
        field.read()
        yield field


def test_a_reading_is_scaled_judged_and_put_in_the_plants_units(plc, field):
    assert field.read().readings["T.volume"].value == 400
    plc.values["level"] = 0
    reading = field.read().readings["T.volume"]
    assert (reading.value, reading.quality) == (None, "bad")
    assert "the loop is broken" in reading.reason


def test_a_command_arrives_or_says_why_not(plc, field):
    assert field.send("P.command", 1).result().error == ""
    assert plc.values["stop"] == 0
    assert field.write("P", False).outcome == "confirmed"
    del plc.values["stop"]
    assert field.send("P.command", 1).result().error == "there is no such node"


def test_our_heartbeat_is_read_back_and_a_second_masters_stops_the_writing(plc, field, clock):
    field.beat()
    assert plc.values["beat"] > 0
    assert field.read().polls["works"].beat_s is not None
    for foreign_beat in (40_000, 40_001, 40_002):
        plc.values["beat"] = foreign_beat
        clock.advance(15)
        snapshot = field.read()
    assert snapshot.write_inhibit.second_master_at == "works"


def test_a_link_that_goes_down_keeps_its_readings_and_comes_back(plc, field):
    plc.up, plc.values["level"] = False, 20
    snapshot = field.read()
    assert [link.reason for link in snapshot.links] == ["memory://works does not answer"]
    assert snapshot.readings["T.volume"].value == 400
    assert field.write("P", True).outcome == "failed"
    plc.up = True
    while not (snapshot := field.read()).links[0].up:
        pass  # A PLC that was down is read in the background.
    assert snapshot.readings["T.volume"].value == 800


def test_the_live_check_shows_each_tag():
    plant = parse_plant(PLANT)
    surveys = survey_links(plant)
    rows = {row.signal: (row.location, row.raw, row.value) for row in tag_rows(plant, surveys)}
    assert rows["T.level"] == ("level", "12", 4)
    assert propose_settings(plant, surveys) is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('node = "running"', 'nod = "running"', 'P.running.nod .* did you mean "node"'),
        ('"memory"', '"memry"', 'protocol .* "serial" or "memory": did you mean "memory"'),
        ("invert = true", "scale = 2", "P.command is not a measurement"),
    ],
)
def test_a_fault_in_the_file_is_told_in_the_protocols_own_keys(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_plant(PLANT.replace(old, new))


def test_one_plant_mixes_it_with_modbus():
    flow = '{ table = "input", address = 0, type = "float32" }'
    plant = parse_plant(f'{PLANT}[plcs.meter]\nhost = "127.0.0.1"\ntags.T.outflow = {flow}')
    assert parse_plant(PLANT.partition("[plcs")[0] + tag_map_toml(plant)).plcs == plant.plcs
    meter_only = replace(plant, plcs={"meter": plant.plcs["meter"]})
    with SimulatedPlcs(meter_only, START, any_port=True) as plcs:
        plant = replace(plant, plcs={**plant.plcs, **plcs.plant.plcs})
        with PlcField(plant, SimulatedClock(START), patience_s=20) as field:
            readings = field.read().readings
    assert (readings["T.volume"].value, readings["T.outflow"].value) == (400, 0)
