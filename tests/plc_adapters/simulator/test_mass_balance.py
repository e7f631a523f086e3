from datetime import UTC, datetime, timedelta

import pytest

from plc_adapters.simulator.layout import Layout, Mode, Station, Tank
from plc_adapters.simulator.mass_balance import MassBalance, with_noise

NOON = datetime(2026, 1, 12, 12, tzinfo=UTC)
LIFT = Mode({"P": 60}, {"P": 9}, {"V": True}, {"a": -60, "b": 60})
STATION = Station("s", ("P",), ("V",), (Mode(), LIFT))
OFF, ON = {"P": 0, "V": 0}, {"P": 1, "V": 1}


def tanks(a, b, demand_m3h=0):
    shapes = {"a": Tank(0, 100, 110, a), "b": Tank(0, 100, 110, b)}
    return MassBalance(Layout(shapes, {"d": ("a", "b")}, (STATION,), {}), lambda *_: demand_m3h)


def test_water_above_the_overflow_spills_and_is_counted():
    physics = tanks(100, 100)
    physics.step(NOON, 3600, ON)
    assert physics.volumes_m3 == {"a": 40, "b": 110}
    assert physics.spilled_m3 == {"a": 0, "b": 50}


def test_a_pump_lifts_no_more_than_its_source_holds():
    physics = tanks(20, 0)
    physics.step(NOON, 3600, ON)
    assert physics.volumes_m3 == pytest.approx({"a": 0, "b": 20})
    assert physics.flows(NOON, ON).pump_m3h == {}


def test_the_fuller_tank_serves_more_of_a_shared_demand():
    assert tanks(75, 25, 40).flows(NOON, OFF).outflow_m3h == {"a": 30, "b": 10}


def test_demand_on_empty_tanks_is_counted_as_unserved():
    physics = tanks(5, 5, 40)
    physics.step(NOON, 3600, OFF)
    assert physics.volumes_m3 == {"a": 0, "b": 0}
    assert sum(physics.unserved_m3.values()) == 30


@pytest.mark.parametrize("opening", [0, 0.25, 1])
def test_a_pump_draws_its_power_and_moves_what_its_valve_lets_through(opening):
    flows = tanks(50, 50).flows(NOON, {"P": 1, "V": opening})
    assert (flows.pump_m3h, flows.power_kw) == ({"P": 60 * opening}, {"P": 9})


def test_noise_depends_on_the_seed_and_keeps_the_mean():
    def series(seed):
        noisy = with_noise(lambda *_: 100, 0.05, seed)
        return [noisy("d", NOON + timedelta(minutes=15 * i)) for i in range(400)]

    assert series(1) == series(1) != series(2)
    assert sum(series(1)) / 400 == pytest.approx(100, abs=1)
    assert max(series(1)) > 108
