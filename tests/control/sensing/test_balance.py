import numpy as np
import pytest

from service.control.sensing.balance import Inflow, TankBalance, drive_speeds, tank_inflows
from service.control.sensing.tank_level import TankLevel
from service.examples import example_path
from service.plant.loader import load_plant
from tests.plants import tower


def follow(noise_m3, claimed_inflow_m3h=80.0):
    truth = 100 + np.arange(1, 601) * (80 - 20) / 60
    readings = truth + np.random.default_rng(1).normal(0, noise_m3, len(truth))
    balance = TankBalance(100.0)
    levels = [balance.update(1 / 60, reading, claimed_inflow_m3h, 20.0) for reading in readings]
    return np.array([level.volume_m3 for level in levels]) - truth, levels[-1]


def test_clean_gauge_is_accepted_even_when_the_flows_are_wrong():
    errors, level = follow(0.0, claimed_inflow_m3h=120.0)
    assert np.abs(errors).max() < 1e-6
    assert level.noise_m3 < 1e-6


def test_noisy_gauge_is_steadied_and_its_error_stated():
    errors, level = follow(5.0)
    assert errors[60:].std() < 1.6
    assert 0.7 < level.noise_m3 < 2.5


def test_tank_that_fills_and_shuts_keeps_its_usual_outflow_and_its_estimate_stays_at_the_top():
    level = TankLevel(tower(2400, tank="closes_when_full = true"), "T")
    readings = [min(2350 + minute / 2, 2425) for minute in range(240)] + ["lost"] * 20
    for minute, reading in enumerate(readings):
        level.update(
            60 * minute, 12, 1 / 60, Inflow(50, 42, 58), None, {"T.volume": reading}, False
        )
    assert level.level.usual_outflow_m3h == pytest.approx(20, abs=0.5)
    assert level.level.volume_m3 == pytest.approx(2425)


def test_running_drive_whose_feedback_reads_zero_counts_at_its_setpoint():
    plant, running = load_plant(example_path("drive")), {"well": True, "intake": False}
    values = {"well.speed": 0.0, "well.speed_setpoint": 90.0}
    assert drive_speeds(plant, running, values) == {"well": 90.0}
    assert drive_speeds(plant, running, values | {"well.speed": 75.0}) == {"well": 75.0}


@pytest.mark.parametrize("metered_m3h", [0.0, 30000.0])
def test_failed_inflow_meter_does_not_rule_the_usual_inflow_out(metered_m3h):
    plant = load_plant(example_path("tunnel"))
    at_rest = dict.fromkeys(plant.pumps, False)
    inflow = tank_inflows(plant, at_rest, {"sewers.inflow": metered_m3h}, (), hour=15)["tunnel"]
    assert inflow.least_m3h <= plant.inflows["sewers"].profile_m3h[15] <= inflow.most_m3h
