"""A demand or an inflow as the plant file's daily profile gives it."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from service.forecast.curve import Curve
from service.forecast.days import HOUR


def clock_hours(zone: ZoneInfo, start: datetime, end: datetime) -> tuple[datetime, ...]:
    """The instants, in UTC, that bound the local clock hours from `start` to `end`."""
    edges = [start.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)]
    while edges[-1] < end:
        edges.append(edges[-1] + HOUR - timedelta(minutes=edges[-1].astimezone(zone).minute))
    return tuple(edges)


def profile_curve(
    profile_m3h: Sequence[float], zone: ZoneInfo, start: datetime, end: datetime
) -> Curve:
    edges = clock_hours(zone, start, end)
    return Curve(edges, tuple(profile_m3h[e.astimezone(zone).hour] for e in edges[:-1]))
