import math
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.tariffs.bill import meter_bills
from service.tariffs.prices import Interval
from service.tariffs.tariff import Block, DemandCharge, PricePeriod, Tariff, Window

MADRID = ZoneInfo("Europe/Madrid")
TARIFF = Tariff("t", (PricePeriod(Window(1320, 360), 1), PricePeriod(Window(360, 1320), 3)))
MONDAY = datetime.fromisoformat("2026-01-12T00:00+01:00")


def edges(*hours):
    return [MONDAY + timedelta(hours=each) for each in hours]


def lines(tariff, hours, power_kw):
    charges = meter_bills(tariff, MADRID, edges(*hours), {"M": power_kw})
    return {charge.name: pytest.approx((charge.quantity, charge.amount)) for charge in charges}


def test_extras_are_itemised_and_not_billed_twice():
    tariff = replace(TARIFF, extra_per_kwh=0.1, loss_adjusted_per_kwh=0.2)
    assert lines(tariff, (5, 7), [10]) == {
        "energy": (20, 40),
        "extra": (20, 2),
        "loss-adjusted": (20, 4),
    }


def test_each_block_adds_only_to_the_power_above_it():
    tariff = replace(TARIFF, blocks=(Block(10, 0.5), Block(25, 2)))
    assert lines(tariff, (0, 1, 3), [5, 30]) == {
        "energy": (65, 65),
        "above 10 kW": (40, 20),
        "above 25 kW": (10, 20),
    }


@pytest.mark.parametrize(("hours", "peak"), [((0, 7, 19, 24), 5), ((0, 7.05, 19, 24), 22)])
def test_a_demand_charge_sees_only_power_that_reaches_into_its_window(hours, peak):
    tariff = replace(TARIFF, demand_charges=(DemandCharge("day", 2, Window(420, 1140)),))
    assert lines(tariff, hours, [90, 5, 80])["day"] == (peak, 2 * peak)


def test_a_demand_charge_is_billed_once_in_each_billing_period():
    tariff = replace(TARIFF, demand_charges=(DemandCharge("peak", 2),), billing_period="week")
    charges = meter_bills(tariff, MADRID, edges(-5, 0, 30, 168), {"M": [7, 4, 5]})
    assert [(each.billed_from, each.amount) for each in charges if each.kind == "demand"] == [
        (date(2026, 1, 5), 14),
        (date(2026, 1, 12), 10),
    ]


def test_a_month_of_minutes_pays_for_its_repeated_hour():
    start = datetime.fromisoformat("2026-09-30T22:00Z")
    minutes = [start + timedelta(minutes=count) for count in range(745 * 60 + 1)]
    (energy,) = meter_bills(TARIFF, MADRID, minutes, {"M": [1.0] * (745 * 60)})
    assert (energy.quantity, energy.amount) == pytest.approx((745, 31 * (8 + 16 * 3) + 1))


def test_a_bill_is_refused_rather_than_wrong():
    with pytest.raises(ValueError, match="finite power"):
        meter_bills(TARIFF, MADRID, edges(0, 1), {"M": [math.nan]})
    with pytest.raises(ValueError, match="must rise"):
        meter_bills(TARIFF, MADRID, edges(0, 2, 1), {"M": [1, 1]})
    with pytest.raises(ValueError, match="must cover"):
        meter_bills(TARIFF, MADRID, edges(0, 2), {"M": [1]}, [Interval(*edges(0, 1), 1)])
