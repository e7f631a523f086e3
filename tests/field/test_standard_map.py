import pytest

from service.field.standard_map import tag_map_toml, with_standard_map
from service.plant.auto_mode import control_faults
from service.plant.file.loader import parse_plant
from tests.field.rig import example, example_text, rig


@pytest.mark.parametrize("per_meter", [False, True])
@pytest.mark.parametrize("name", ["four-pumps", "linked-tanks", "city"])
def test_a_generated_map_is_complete_and_survives_the_plant_file(name, per_meter):
    plant = with_standard_map(example(name), "127.0.0.1", 5020, per_meter=per_meter)
    assert control_faults(plant) == []
    count = len(plant.meters) if per_meter else 1
    assert [plc.port for plc in plant.plcs.values()] == list(range(5020, 5020 + count))
    assert parse_plant(example_text(name) + "\n" + tag_map_toml(plant), name).plcs == plant.plcs


def test_a_plants_own_map_is_kept_and_survives_being_written_out():
    plant = with_standard_map(example(), "127.0.0.1", 1)
    assert plant.plcs["main"].port == 5020
    planning_part = example_text().partition("[plcs.main]")[0]
    assert parse_plant(planning_part + tag_map_toml(plant), "copy").plcs == plant.plcs


@pytest.mark.parametrize("per_meter", [False, True])
def test_every_signal_of_a_city_reads_good(per_meter):
    with rig(with_standard_map(example("city"), "127.0.0.1", 0, per_meter=per_meter)) as r:
        readings = r.field.read().readings
    assert len(readings) > 153 * 6
    assert {each.quality for each in readings.values()} == {"good"}
