import pytest

from service.control.sensing.demand_meter import measured_demands
from tests.plants import example, utc

NOON = utc("2026-01-12T12:00Z")


def test_demand_takes_its_own_meter_before_its_tanks_outflow():
    values = {"D1.demand": 7.0, "T1.outflow": 9.0, "T2.outflow": 4.0}
    assert measured_demands(example(), values, NOON) == pytest.approx({"D1": 7, "D2": 4})


def test_shared_demand_needs_the_outflow_of_all_its_tanks():
    plant = example("linked-tanks")
    assert measured_demands(plant, {"east.outflow": 5.0}, NOON) == {}
    both = {"east.outflow": 5.0, "west.outflow": 6.0}
    assert measured_demands(plant, both, NOON) == pytest.approx({"centre": 11})
