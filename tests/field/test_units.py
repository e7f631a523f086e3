import pytest

from service.field.units import Conversion


@pytest.mark.parametrize(("level", "volume"), [(0.5, 50), (1, 100), (3, 500), (5, 1100)])
def test_a_level_table_is_interpolated_and_its_end_segments_go_on(level, volume):
    table = Conversion("m", (1, 2, 4), (100, 200, 800))
    assert table.to_plant_units(level) == volume
    assert table.to_field_units(volume) == level
