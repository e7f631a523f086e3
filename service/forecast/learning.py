"""Forecasts a demand from its own history, with standard errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from service.forecast.bands import standard_errors
from service.forecast.correction import Predictors, build_predictors, burst, fit_weights
from service.forecast.curve import Curve
from service.forecast.days import Floats, Integers, clock_hour, recent_flows
from service.forecast.pattern import learn_pattern
from service.forecast.profile import clock_hours
from service.tariffs.holidays import country_of

# The profile's share of the forecast falls by a factor of e with this many hours of readings.
PROFILE_FADE_H = 18.0


@dataclass(frozen=True)
class Forecast:
    expected: Curve
    error: tuple[float, ...]  # One standard error of each hour's flow.
    total_error: tuple[float, ...]  # Of the volume up to each hour's end, in flow units x hours.
    dry: Curve | None = None  # For an inflow: what is expected without the present storm.


def forecast_demand(
    hourly: Mapping[datetime, float],
    zone: ZoneInfo,
    start: datetime,
    end: datetime,
    *,
    profile: Sequence[float] | None = None,
    country: str | None = None,
) -> Forecast:
    """The flow in each local clock hour from `start` to `end`.

    `hourly` maps an hour's start to its mean flow; only hours that ended by `start` are read.
    `profile`, 24 flows by local hour, stands in for missing history. With neither, the flow is 0.
    """
    edges = clock_hours(zone, start, end)
    if len(edges) < 2:
        return Forecast(Curve(edges, ()), (), ())
    first_day, flows = recent_flows(hourly, zone, start)
    hours = np.array([clock_hour(edge, zone) for edge in edges[:-1]])
    leads = np.maximum(hours - (24 * first_day + len(flows)) + 1, 1)

    days = np.union1d(first_day + np.arange(len(flows)) // 24, hours // 24)
    targets = 24 * np.searchsorted(days, hours // 24) + hours % 24
    table = np.full(24 * len(days), np.nan)
    table[: len(flows)] = flows
    guess = _first_guess(flows, profile)
    pattern = learn_pattern(table.reshape(-1, 24), days, country or country_of(zone), guess)

    readings, past = int(np.isfinite(flows).sum()), np.arange(len(flows))
    if readings > 24:
        # Skip the first days: their pattern came from too little data to show today's errors.
        flows = np.where(past < np.clip(readings // 3, 24, 7 * 24), np.nan, flows)
    residuals = flows - pattern.usual(past, past)
    predictors = build_predictors(residuals, pattern)
    weights = fit_weights(predictors, flows, leads)
    expected = predictors.predict(weights, np.array([len(flows)]), leads, targets)
    expected += burst(residuals, predictors.limit, leads)
    if profile is not None:
        expected += np.exp(-readings / PROFILE_FADE_H) * (guess[hours % 24] - expected)
    expected = np.maximum(expected, 0)

    lengths_h = np.diff([edge.timestamp() for edge in edges]) / 3600
    errors = _past_errors(predictors, weights, flows, leads)
    error, total_error = standard_errors(errors, expected, lengths_h, readings / 24)
    return Forecast(
        Curve(edges, tuple(expected.tolist())), tuple(error.tolist()), tuple(total_error.tolist())
    )


def _first_guess(flows: Floats, profile: Sequence[float] | None) -> Floats:
    """A flow for each hour of the day, used until an earlier day has a reading for that hour."""
    if profile is not None:
        return np.array(profile, dtype=float)
    seen = np.flatnonzero(np.isfinite(flows))[-24:]
    if not len(seen):
        return np.zeros(24)
    return np.asarray(np.interp(np.arange(24), seen % 24, flows[seen], period=24))


def _past_errors(predictors: Predictors, weights: Floats, flows: Floats, leads: Integers) -> Floats:
    """The errors of forecasts made at this time of day on each earlier day."""
    origins = np.arange(len(flows) - 24, 23, -24)[:, None]
    targets = origins + leads - 1
    actual = np.append(flows, np.nan).take(targets, mode="clip")
    return np.asarray(actual - predictors.predict(weights, origins, leads, targets))
