from datetime import UTC, datetime, timedelta

import pytest

from service.examples import example_path
from service.plant.costing import plant_bill
from service.plant.file.loader import load_plant, parse_plant
from service.tariffs.prices import Interval
from tests.plant.files import SOUND

EDGES = [datetime(2026, 1, 12, tzinfo=UTC) + timedelta(hours=hours) for hours in (0, 1, 3)]


def test_a_bill_adds_production_and_running_costs_to_electricity():
    plant = load_plant(example_path("linked-tanks"))
    shares = {"river": {"off": [0, 0.5], "on": [1, 0.5]}, "hill-east": {"on": [0, 1]}}
    bill = plant_bill(plant, EDGES, shares)
    assert bill.energy_kwh == pytest.approx(90)
    assert bill.total == pytest.approx(90 * 0.95 + 400 * 0.12 + 2 * 0.5)


def test_pumps_on_one_meter_set_its_peak_together():
    text = SOUND.replace('tariff = "grid"', 'tariff = "grid"\nmeter = "M"')
    plant = parse_plant(
        text.replace("periods =", "demand_charges = [{price_per_kw = 1}]\nperiods =")
    )

    def peak_kw(booster):
        bill = plant_bill(plant, EDGES, {"field": {"fill": [1, 0]}, "booster": {"on": booster}})
        return [charge.quantity for charge in bill.charges if charge.kind == "demand"]

    assert (peak_kw([1, 0]), peak_kw([0, 1])) == ([13], [9])


def test_given_prices_replace_those_of_the_tariff():
    prices = {"grid": [Interval(EDGES[0], EDGES[-1], -0.5)]}
    bill = plant_bill(parse_plant(SOUND), EDGES, {"booster": {"on": [1, 1]}}, prices)
    assert bill.total == pytest.approx(-0.5 * 12)
