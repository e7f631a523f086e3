"""Forecasts a demand from its measured history, and from its profile where there is none."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

from service.forecast.curve import Curve
from service.forecast.profile import clock_hours
from service.plant.plant import Demand


def forecast_demand(
    demand: Demand,
    zone: ZoneInfo,
    hourly_m3h: Mapping[datetime, float],
    start: datetime,
    end: datetime,
) -> Curve:
    """Each local hour's mean over the last seven days."""
    seen: dict[int, list[float]] = defaultdict(list)
    for hour, flow in hourly_m3h.items():
        if start - timedelta(days=7) <= hour < start:
            seen[hour.astimezone(zone).hour].append(flow)
    day = [fmean(seen[hour] or [flow]) for hour, flow in enumerate(demand.profile_m3h)]
    edges = clock_hours(zone, start, end)
    return Curve(edges, tuple(day[edge.astimezone(zone).hour] for edge in edges[:-1]))
