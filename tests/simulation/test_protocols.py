"""The same plant, run by the whole service over Modbus and over OPC UA."""

import pytest

from service.field.standard_map import over_opcua, with_standard_map
from tests.plants import example, with_settings
from tests.rig import rig

ANY_PORT = "opc.tcp://127.0.0.1:0"


def received(plant, hours, folder):
    folder.mkdir()
    with rig(plant, "2026-01-12T08:00+01:00", folder) as run:
        run.run(hours * 60)
        assert run.plcs.violations == []
        assert {command["outcome"] for command in run.stored("commands")} == {"confirmed"}
        assert [a for a in run.stored("alarms") if a["code"].startswith("field.")] == []
        # Within one poll, a stop may overtake another station's command on the line.
        return sorted((each.time, each.signal, each.value) for each in run.plcs.writes)


def mapped(name, **options):
    plant = with_settings(example(name).without_plcs(), poll_s=15)
    return with_standard_map(plant, "127.0.0.1", 0, **options)


@pytest.mark.parametrize(
    ("name", "hours", "signal"),
    [("three-tanks", 24, "V1.command"), ("drive", 20, "speed_setpoint")],
)
def test_the_plc_gets_the_same_commands_at_the_same_times(tmp_path, name, hours, signal):
    plant = mapped(name)
    over_modbus = received(plant, hours, tmp_path / "modbus")
    assert any(each.endswith(signal) for _, each, _ in over_modbus)
    assert received(over_opcua(plant, ANY_PORT), hours, tmp_path / "opcua") == over_modbus


def test_so_does_a_plant_that_mixes_the_two(tmp_path):
    plant = mapped("linked-tanks", per_meter=True)
    over_modbus = received(plant, 3, tmp_path / "modbus")
    mixed = over_opcua(plant, ANY_PORT, list(plant.plcs)[::2])
    assert {plc.protocol for plc in mixed.plcs.values()} == {"tcp", "opcua"}
    assert received(mixed, 3, tmp_path / "mixed") == over_modbus
