"""Forecasts an inflow as its dry-weather flow, plus what is left of any storm that is under way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from service.forecast.curve import Curve
from service.forecast.days import HOUR
from service.forecast.learning import Forecast, forecast_demand

RECENT = timedelta(minutes=45)
"""A storm is judged by the mean flow of this long."""
WET = 0.35
"""An hour is wet if its flow is above the usual by this part of it. No pattern learns from it."""
USUAL_DAYS = 14
PROFILE_DAYS = 3
"""The usual flow of an hour is a low median of so many past days, and so many of the profile."""
USUAL_QUANTILE = 0.4
NOISE = 0.2
SURE_STORM = 0.3
"""An excess is noise up to the first part of the dry flow. The second on top makes it a storm."""
STORM_FADE_H = 24.0
NOISE_FADE_H = 1.0
"""The hours in which each kind of excess is expected to fall by a factor of e."""


@dataclass(frozen=True)
class DryWeather:
    forecast: Forecast
    past: Curve
    """The same flow, from an hour earlier."""

    @classmethod
    def learn(
        cls,
        hourly: Mapping[datetime, float],
        zone: ZoneInfo,
        start: datetime,
        end: datetime,
        profile: Sequence[float],
        country: str | None = None,
    ) -> "DryWeather":
        """`start` is on the hour. A storm of two days would otherwise be forecast for two more."""
        hours = {time: time.astimezone(zone).hour for time in hourly if time < start}
        flows = [[flow] * PROFILE_DAYS for flow in profile]
        for time, hour in hours.items():
            if start - time <= timedelta(USUAL_DAYS) and np.isfinite(hourly[time]):
                flows[hour].append(hourly[time])
        usual = np.array([np.quantile(each, USUAL_QUANTILE) for each in flows])
        wettest = usual + WET * (usual + usual.mean()) / 2
        dry = {time: hourly[time] for time, hour in hours.items() if hourly[time] <= wettest[hour]}
        forecast = forecast_demand(dry, zone, start, end, profile=profile, country=country)
        curve, before = forecast.expected, start - HOUR
        step = usual[before.astimezone(zone).hour] - usual[start.astimezone(zone).hour]
        past = Curve((before, *curve.edges), (curve.values[0] + float(step), *curve.values))
        return cls(replace(forecast, dry=curve), past)

    def with_storm(self, recent_m3h: float | None, now: datetime) -> Forecast:
        """`recent_m3h` is the mean flow just before `now`, if that is known."""
        dry = self.forecast.expected
        if recent_m3h is None:
            return self.forecast
        (usual_m3h,) = self.past.means((now - RECENT, now))
        excess_m3h, size_m3h = recent_m3h - usual_m3h, (usual_m3h + np.mean(dry.values[:24])) / 2
        noise_m3h = max(NOISE * size_m3h, 2 * self.forecast.error[0])
        storm = np.clip((excess_m3h - noise_m3h) / max(SURE_STORM * size_m3h, 1e-9), 0, 1)
        ahead_h = np.array([(edge - now) / HOUR for edge in dry.edges]).clip(0)
        middles_h = (ahead_h[:-1] + ahead_h[1:]) / 2
        left = storm * np.exp(-middles_h / STORM_FADE_H)
        left += (1 - storm) * np.exp(-middles_h / NOISE_FADE_H)
        flows = (dry.values + excess_m3h * left).clip(0)
        return replace(self.forecast, expected=Curve(dry.edges, tuple(flows.tolist())))
