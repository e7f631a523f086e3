from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.tariffs.prices import Interval, mean_prices, price_intervals
from service.tariffs.tariff import PricePeriod, Tariff, Window

MADRID = ZoneInfo("Europe/Madrid")
TARIFF = Tariff("t", (PricePeriod(Window(1320, 360), 1), PricePeriod(Window(360, 1320), 3)))
at = datetime.fromisoformat


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-01-12", 8), ("2026-03-28", 7), ("2026-10-24", 9)]
)
def test_the_night_is_one_interval_as_long_as_the_clock_makes_it(day, hours):
    start = at(f"{day}T12:00Z")
    before, night, after = price_intervals(TARIFF, MADRID, start, start + timedelta(days=1))
    assert (before.start, before.end, after.start) == (start, night.start, night.end)
    assert (night.end - night.start, night.price_per_kwh) == (timedelta(hours=hours), 1)


def test_extras_add_to_every_price():
    tariff = replace(TARIFF, extra_per_kwh=0.25, loss_adjusted_per_kwh=0.5)
    intervals = price_intervals(tariff, MADRID, at("2026-01-12T00:00Z"), at("2026-01-12T12:00Z"))
    assert [interval.price_per_kwh for interval in intervals] == [1.75, 3.75]


def test_a_period_that_straddles_a_change_pays_each_price_for_its_time():
    edges = [at(f"2026-01-12T{clock}+01:00") for clock in ("04:00", "05:45", "06:45", "07:00")]
    assert mean_prices(price_intervals(TARIFF, MADRID, edges[0], edges[-1]), edges) == (1, 2.5, 3)


def test_a_missing_price_is_never_taken_for_zero():
    a, b, c, d = (at(f"2026-01-12T0{hour}:00Z") for hour in range(4))
    for intervals in ([Interval(a, c, 1)], [Interval(a, b, 1), Interval(c, d, 1)]):
        with pytest.raises(ValueError, match="no price"):
            mean_prices(intervals, [a, d])
