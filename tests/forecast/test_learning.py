"""The forecaster, on demands whose true pattern is known."""

import math
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.forecast.learning import forecast_demand
from service.forecast.profile import clock_hours

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
ROME = ZoneInfo("Europe/Rome")
START = datetime(2025, 10, 15, 6, tzinfo=UTC)


def true_flow(time, zone=ROME, days_off=()):
    local = time.astimezone(zone)
    resting = local.weekday() >= 5 or local.date() in days_off
    return (70 if resting else 100) * (1 + 0.4 * math.sin((local.hour - 6) * math.pi / 12))


def history(days=70, start=START, zone=ROME, noise=0.03, days_off=()):
    random = np.random.default_rng(1)
    hours = clock_hours(zone, start - days * DAY, start)[:-1]
    return {t: true_flow(t, zone, days_off) * random.normal(1, noise) for t in hours}


def ratios(hourly, start=START, zone=ROME, days=1, days_off=(), **options):
    """Each hour's forecast over its true flow."""
    curve = forecast_demand(hourly, zone, start, start + days * DAY, **options).expected
    return np.array(curve.values) / [true_flow(t, zone, days_off) for t in curve.edges[:-1]]


def scaled(hourly, since, factor):
    return {t: flow * (factor if t >= since else 1) for t, flow in hourly.items()}


@pytest.mark.parametrize(
    "name", ["Europe/Rome", "Asia/Kolkata", "Asia/Kathmandu", "Australia/Lord_Howe", "UTC"]
)
@pytest.mark.parametrize("start", [START, START - 14 * DAY, START + 14 * DAY])
def test_the_weekly_pattern_follows_the_local_clock_for_two_weeks(name, start):
    zone = ZoneInfo(name)
    found = ratios(history(70, start, zone), start, zone, 14, country="DK")  # No autumn holidays.
    assert found == pytest.approx(1, abs=0.07)


def test_readings_on_utc_hours_serve_a_zone_half_an_hour_off():
    zone = ZoneInfo("Asia/Kolkata")
    hourly = {t: (true_flow(t, zone) + true_flow(t + HOUR, zone)) / 2 for t in history()}
    assert ratios(hourly, zone=zone) == pytest.approx(1, abs=0.03)


def test_a_public_holiday_is_forecast_as_a_day_of_rest():
    start, days_off = datetime(2025, 12, 8, tzinfo=ROME), (date(2025, 12, 8), date(2025, 11, 1))
    hourly = history(start=start, days_off=days_off)
    assert ratios(hourly, start, days_off=days_off) == pytest.approx(1, abs=0.06)
    assert ratios(hourly, start, days_off=days_off, country="DE").mean() > 1.3


def test_a_demand_that_worked_through_past_holidays_works_through_the_next():
    start = datetime(2025, 6, 2, tzinfo=ROME)
    assert ratios(history(start=start), start) == pytest.approx(1, abs=0.06)


def test_hours_that_end_after_the_start_are_not_read():
    start = START + HOUR / 2
    future = {START + hour * HOUR: 150.0 for hour in range(48)}
    assert (ratios(history(), start) == ratios(history() | future, start)).all()


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_burst_lifts_the_next_hours_and_not_next_week(noise):
    lifted = ratios(scaled(history(noise=noise), START - 3 * HOUR, 2), days=7)
    assert lifted[0] > 1.4
    assert lifted[:3].min() > 1.25
    assert lifted[48:] == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("factor", [0.5, 1.15, 2, 10])
def test_a_lasting_step_is_taken_up_within_four_days(factor):
    stepped = ratios(scaled(history(), START - 4 * DAY, factor), days=3)
    assert stepped.mean() == pytest.approx(factor, rel=0.05)


def test_gaps_and_false_readings_barely_move_the_forecast():
    hourly = history()
    times = list(hourly)
    for index, time in enumerate(times[::-17]):
        hourly[time] = (1e6, math.nan, -5, math.inf, 0)[index % 5]
    for time in times[-400:-300]:
        del hourly[time]
    assert ratios(hourly) == pytest.approx(1, abs=0.08)


def test_a_history_that_ended_long_ago_still_gives_the_pattern():
    assert ratios(history(start=START - 400 * DAY)) == pytest.approx(1, abs=0.07)


def test_the_profile_gives_way_to_history_and_the_bands_narrow():
    forecasts = [
        forecast_demand(history(days), ROME, START, START + DAY, profile=[50] * 24)
        for days in (0, 1, 21)
    ]
    none, day, weeks = (np.mean(forecast.expected.values) for forecast in forecasts)
    assert none == 50
    assert 75 < day < 110
    assert weeks == pytest.approx(100, rel=0.03)
    assert min(forecasts[0].error) > 10 > max(forecasts[2].error)


@pytest.mark.parametrize("hours", [0, 1, 2, 5, 24, 25, 49, 200])
@pytest.mark.parametrize("flow", [0.0, 7.0])
def test_a_constant_demand_is_forecast_from_any_length_of_history(hours, flow):
    hourly = {START - (hour + 1) * HOUR: flow for hour in range(hours)}
    forecast = forecast_demand(hourly, ROME, START, START + 14 * DAY)
    assert forecast.expected.values == pytest.approx([flow if hours else 0] * 336)
    assert np.isfinite([forecast.error, forecast.total_error]).all()


def test_a_demand_that_stops_is_never_forecast_below_zero():
    assert ratios(scaled(history(), START - 9 * HOUR, 0)).min() >= 0


def test_the_volumes_error_is_wider_when_the_hours_err_together():
    hourly, random = history(noise=0), np.random.default_rng(2)
    apart, together = random.normal(0, 5, len(hourly)), random.normal(0, 5, 70).repeat(24)
    errors = []
    for noise in (apart, together):
        noisy = {t: flow + n for (t, flow), n in zip(hourly.items(), noise, strict=True)}
        errors.append(forecast_demand(noisy, ROME, START, START + DAY).total_error[-1])
    assert errors == pytest.approx([5 * 24**0.5, 5 * 24], rel=0.4)
