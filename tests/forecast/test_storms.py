"""An inflow's forecast follows a storm, and learns its dry-weather pattern from dry hours alone."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.forecast.storms import DryWeather

NOW, HOUR = datetime(2026, 3, 20, 12, tzinfo=UTC), timedelta(hours=1)
PROFILE = [100 + 30 * np.sin(hour / 24 * 2 * np.pi) for hour in range(24)]


def learnt(factor, days=12):
    """`factor` gives the flow over the profile's, by how many hours ago it was."""
    noise = np.random.default_rng(0).normal(1, 0.05, 24 * days + 1)
    hourly = {
        (t := NOW - ago * HOUR): PROFILE[t.hour] * factor(ago) * noise[ago]
        for ago in range(1, 24 * days + 1)
    }
    return DryWeather.learn(hourly, ZoneInfo("UTC"), NOW, NOW + 48 * HOUR, PROFILE)


def over_profile(forecast):
    return np.divide(forecast.expected.values, np.resize(np.roll(PROFILE, -12), 48))


def test_storm_of_three_days_leaves_no_trace_once_it_is_over():
    dry = learnt(lambda ago: 2 if 3 <= ago < 75 else 1)
    assert over_profile(dry.with_storm(PROFILE[11], NOW)) == pytest.approx(1, abs=0.08)


def test_storm_is_expected_to_last_and_then_to_fade():
    forecast = learnt(lambda ago: 1).with_storm(2 * PROFILE[11], NOW)
    extra_m3h = np.subtract(forecast.expected.values, forecast.dry.values)
    assert extra_m3h[0] == pytest.approx(PROFILE[11], rel=0.08)
    assert 0.5 < extra_m3h[12] / extra_m3h[0] < 0.7
    assert extra_m3h[47] < 0.2 * extra_m3h[0]


@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_noise_is_forgotten_within_hours(factor):
    dry = learnt(lambda ago: 1)
    forecast = dry.with_storm(factor * PROFILE[11], NOW)
    assert forecast.expected.values[4:] == pytest.approx(
        dry.forecast.expected.values[4:], rel=0.005
    )


def test_profile_that_is_far_too_low_is_outgrown():
    assert over_profile(learnt(lambda ago: 3).with_storm(None, NOW)) == pytest.approx(3, rel=0.1)
