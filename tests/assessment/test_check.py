"""The plant file is checked against the history before any saving is given."""

import numpy as np
import pytest

from benchmarks._exports import miscalibrated
from service.plant.file.loader import parse_plant
from tests.assessment import village
from tests.assessment.village import PLANT, only, study
from tests.plants import example, tower

TRUE = village.minutes()


@pytest.mark.parametrize("row_min", [1, 15])
@pytest.mark.parametrize(
    ("columns", "basis"),
    [(("P.running", "D.demand"), "meters"), (("P.flow",), "meters"), (("P.power",), "switches")],
)
@pytest.mark.parametrize("factor", [0.8, 1, 1.2])
def test_flows_that_are_a_fifth_off_are_caught_even_with_no_meter(
    tmp_path, factor, columns, basis, row_min
):
    found = study(tmp_path, only(TRUE, *columns), row_min, miscalibrated(PLANT, flow=factor))
    assert (found.check.passed, found.check.levels[0].basis) == (factor == 1, basis)
    assert found.check.flow_error_percent == pytest.approx(100 * (factor - 1), abs=4)
    if factor != 1:
        assert f"The flow of P into T: the file gives {54 * factor:.1f} m³/h" in found.advice
        assert any(f"the level shows about {m3h} m³/h" in found.advice for m3h in (53, 54, 55))


def test_power_that_is_a_fifth_off_is_caught(tmp_path):
    found = study(tmp_path, only(TRUE, "P.power"), 15, miscalibrated(PLANT, power=1.2))
    assert (found.check.passed, round(found.check.energy_error_percent)) == (False, 20)
    assert "P's power: the file gives a mean of 16.8 kW while it ran" in found.advice
    assert "its meter shows 14.0 kW" in found.advice


def test_a_small_error_passes_and_the_run_gets_the_meters_figures(tmp_path):
    found = study(tmp_path, TRUE, 15, miscalibrated(PLANT, flow=1.04, power=0.96))
    duty = found.past.fitted.stations["P"].mode("on").pumps["P"]
    assert found.check.passed
    assert (duty.flow_m3h, duty.power_kw) == pytest.approx((54, 14), rel=0.002)
    assert found.past.fitted.stations["P"].mode("on").inflow_m3h == pytest.approx(
        {"T": 54}, rel=0.002
    )


def test_levels_on_another_clock_than_the_pumps_are_caught(tmp_path):
    columns = only(TRUE, "P.running", "D.demand")
    columns["T.volume"] = np.roll(columns["T.volume"], 180)
    found = study(tmp_path, columns, 15)
    assert not found.check.passed
    assert "that the columns share one clock" in found.advice


def test_a_pump_that_ran_unlogged_is_named(tmp_path):
    plant = tower(200, more='[pumps.S]\ntariff = "A"\nto = "T"\nflow_m3h = 54\npower_kw = 14')
    columns = only(TRUE, "P.running", "D.demand")
    columns["P.running"][1440:2880] = 0
    found = study(tmp_path, columns, 15, plant)
    assert not found.check.passed
    assert "whether S ran" in found.advice


def test_pumps_that_ran_together_in_no_mode_of_the_file_are_caught(tmp_path):
    station = "".join(
        f'[pumps.{p}]\ntariff = "A"\n[stations.works.modes.{p}]\n'
        f"pumps.{p} = {{ flow_m3h = 54, power_kw = 14 }}\ninflow_m3h = {{ T = 54 }}\n"
        for p in ("A1", "A2")
    )
    plant = parse_plant(
        PLANT.source.partition("[pumps.P]")[0] + "[stations.works.modes.off]\n" + station
    )
    found = study(tmp_path, only(TRUE) | dict.fromkeys(("A1", "A2"), TRUE["P.running"]), 15, plant)
    assert not found.check.passed
    assert "The modes of works" in found.advice


@pytest.mark.parametrize("factor", [0.8, 1, 1.2])
def test_a_drive_cannot_hide_an_error_of_its_flows_in_its_speed(tmp_path, factor):
    """The tunnel's pump steps between its lowest and its highest speed, with no inflow meter."""
    fast = np.arange(2880) // 240 % 2
    flow_m3h, power_kw = 2650 + 600 * fast, 325 + 73 * fast
    columns = {
        "tunnel.volume": 9000 + np.append(0, np.cumsum(2950 - flow_m3h)[:-1]) / 60,
        "large1.flow": flow_m3h.astype(float),
        "large1.power": power_kw.astype(float),
    }
    found = study(tmp_path, columns, 15, miscalibrated(example("tunnel"), flow=factor))
    assert found.check.passed == (factor == 1)
    assert ("large1" in found.advice) == (factor != 1)


def test_a_level_that_only_inference_reproduces_is_said_to_check_nothing(tmp_path):
    steady = {"T.volume": np.full(2880, 150.0), "P.running": np.full(2880, 0.4)}
    found = study(tmp_path, steady, 60, miscalibrated(PLANT, flow=1.2))
    assert (found.check.flow_error_percent, found.check.levels[0].basis) == (None, "none")
    assert "Nothing checks the file's flows at T" in found.notes
