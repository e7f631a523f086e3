from dataclasses import replace
from datetime import UTC, timedelta

import pytest

from service.plant.file.loader import PlantError, parse_plant
from service.tariffs.bill import meter_bills
from service.tariffs.feed import Interval, PriceFeed
from service.tariffs.prices import price_intervals
from service.tariffs.tariff import DemandCharge, Market
from tests.plants import one_pump, utc

DAY, HOUR = utc("2026-01-12T00:00Z"), timedelta(hours=1)
FLAT = one_pump().tariffs["A"]


def feed(prices, start=DAY, step=HOUR):
    times = [start + n * step for n in range(len(prices) + 1)]
    return PriceFeed().with_intervals(map(Interval, times, times[1:], prices))


def prices(tariff, start, hours):
    intervals = price_intervals(tariff, UTC, start, start + hours * HOUR)
    return [(round(each.price_per_kwh, 6), each.estimated) for each in intervals]


def with_periods(periods):
    source = one_pump().source.replace('"UTC"', '"Europe/Madrid"')
    return parse_plant(
        source.replace('{ from = "00:00", to = "24:00", price_per_kwh = 0.1 }', periods)
    )


def test_price_follows_season_weekday_and_public_holiday():
    plant = with_periods("""
        { days = "weekdays", season = ["11-15", "03-14"], price_per_kwh = 3 },
        { days = "weekdays", season = ["03-15", "11-14"], price_per_kwh = 2 },
        { days = ["weekends", "holidays"], price_per_kwh = 1 }""")
    days = {"01-05": 3, "01-06": 1, "01-10": 1, "03-13": 3, "03-16": 2, "10-12": 1, "11-16": 3}
    for day, price in days.items():
        noon = utc(f"2026-{day}T12:00Z")
        assert (
            price_intervals(plant.tariffs["A"], plant.timezone, noon, noon + HOUR)[0].price_per_kwh
            == price
        )


def test_season_with_no_price_is_named():
    with pytest.raises(PlantError, match=r"no price .* in the season from 01-01"):
        with_periods("{ months = [6, 7, 8], price_per_kwh = 1 }")


def test_market_price_takes_markup_and_extras_and_may_be_negative():
    tariff = replace(FLAT, feed=feed([-0.05, 0.0]), market=Market(2, 0.01), extra_per_kwh=0.001)
    assert prices(tariff, DAY, 2) == [(-0.089, False), (0.011, False)]


def test_missing_prices_are_estimated_from_the_same_hours_or_else_from_the_periods():
    tariff = replace(FLAT, feed=feed([n / 100 for n in range(24)]))
    assert prices(tariff, DAY + 23 * HOUR, 3) == [(0.23, False), (0.0, True), (0.01, True)]
    assert prices(tariff, DAY - HOUR, 1) == [(0.1, True)]


def test_correction_replaces_only_what_it_overlaps():
    quarter = Interval(DAY + HOUR / 4, DAY + HOUR / 2, 0.9)
    corrected = feed([0.1]).with_intervals([quarter])
    assert [each.price_per_kwh for each in corrected.intervals()] == [0.1, 0.9, 0.1]
    assert corrected.with_intervals([quarter]) is corrected


@pytest.mark.parametrize(("interval_min", "peak_kw"), [(15, 20), (30, 10), (5, 60)])
def test_peak_is_the_mean_over_the_meters_interval(interval_min, peak_kw):
    tariff = replace(FLAT, demand_charges=(DemandCharge("peak", 2.0),), interval_min=interval_min)
    edges = [DAY, DAY + HOUR / 12, DAY + HOUR]
    (peak,) = (c for c in meter_bills(tariff, UTC, edges, {"m": [60, 0]}) if c.kind == "demand")
    assert (peak.quantity, peak.amount) == pytest.approx((peak_kw, 2 * peak_kw))
