"""Turns local clock times into UTC instants and spans, through clock changes."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from service.tariffs.tariff import Tariff, Window

Span = tuple[datetime, datetime]

MINUTES_A_DAY = 1440
_DAY = timedelta(days=1)
_SECOND = timedelta(seconds=1)


@lru_cache(maxsize=4096)
def local_instant(date: date, minute_of_day: int, zone: ZoneInfo) -> datetime:
    """When the wall clock first reaches this minute. Minute 1440 is the next midnight.

    So a skipped time is the moment of the change, and a repeated one its first occurrence.
    """
    wall = datetime.combine(date, time(), zone) + timedelta(minutes=minute_of_day)
    by_old_offset = wall.astimezone(UTC)
    by_new_offset = wall.replace(fold=1).astimezone(UTC)
    if by_new_offset < by_old_offset:
        return _clock_change(zone, by_new_offset, by_old_offset)
    return by_old_offset


def window_spans(window: Window, zone: ZoneInfo, start: datetime, end: datetime) -> list[Span]:
    """The parts of a range in which the wall clock is inside a window, in order."""
    spans: list[Span] = []
    for day, midnight, day_start, day_end in clock_days(zone, start, end):
        if not window.opens_on(day):
            continue
        for from_min, to_min in window.minutes:
            first = max(day_start, midnight + timedelta(minutes=from_min))
            last = min(day_end, midnight + timedelta(minutes=to_min))
            if first < last:
                if spans and spans[-1][1] == first:
                    first = spans.pop()[0]
                spans.append((first, last))
    return spans


def billing_spans(tariff: Tariff, zone: ZoneInfo, start: datetime, end: datetime) -> list[Span]:
    """The whole billing periods that a range touches."""
    start, end = _in_utc(start), _in_utc(end)
    if end <= start:
        return []
    day = start.astimezone(zone).date()
    if tariff.billing_period == "week":
        day -= timedelta(days=day.weekday())
    elif tariff.billing_period == "month":
        day = day.replace(day=1)
    spans = []
    while (first := local_instant(day, 0, zone)) < end:
        day = _next_billing_day(tariff, day)
        last = local_instant(day, 0, zone)
        if last > max(first, start):
            spans.append((first, last))
    return spans


def billing_period_at(tariff: Tariff, zone: ZoneInfo, instant: datetime) -> Span:
    return billing_spans(tariff, zone, instant, instant + instant.resolution)[0]


def covered_share(period: Span, start: datetime, end: datetime) -> float:
    """The fraction of a billing period that lies between `start` and `end`."""
    return (min(period[1], end) - max(period[0], start)) / (period[1] - period[0])


def meter_interval(tariff: Tariff, zone: ZoneInfo, instant: datetime) -> Span:
    """The meter's averaging interval around an instant. Intervals start on the local hour."""
    step, local = timedelta(minutes=tariff.interval_min), instant.astimezone(zone)
    into_hour = timedelta(
        minutes=local.minute, seconds=local.second, microseconds=local.microsecond
    )
    return instant - into_hour % step, instant - into_hour % step + step


def clock_days(
    zone: ZoneInfo, start: datetime, end: datetime
) -> Iterator[tuple[date, datetime, datetime, datetime]]:
    """Cuts a range at each local midnight and clock change: (date, midnight, start, end).

    Within a piece, the wall clock shows the time since `midnight`. So after a clock change,
    `midnight` is an hour off the day's true start, and 23- and 25-hour days come out right.
    """
    start, end = _in_utc(start), _in_utc(end)
    while start < end:
        offset = _offset(zone, start)
        day = (start + offset).date()
        midnight = datetime.combine(day, time(), UTC) - offset
        stop = midnight + _DAY
        if _offset(zone, stop) != offset:
            stop = _clock_change(zone, start.replace(microsecond=0), stop)
        yield day, midnight, start, min(stop, end)
        start = stop


def _next_billing_day(tariff: Tariff, day: date) -> date:
    if tariff.billing_period == "month":
        return (day + timedelta(days=31)).replace(day=1)
    return day + timedelta(days=7 if tariff.billing_period == "week" else 1)


def _clock_change(zone: ZoneInfo, before: datetime, after: datetime) -> datetime:
    """The first second with a new offset. zoneinfo does not list its changes, so bisect."""
    offset = _offset(zone, before)
    while (seconds := (after - before) // _SECOND) > 1:
        middle = before + seconds // 2 * _SECOND
        if _offset(zone, middle) == offset:
            before = middle
        else:
            after = middle
    return after


def _offset(zone: ZoneInfo, instant: datetime) -> timedelta:
    return instant.astimezone(zone).utcoffset() or timedelta()


def _in_utc(instant: datetime) -> datetime:
    # astimezone would read a naive time in the host's zone.
    if instant.tzinfo is None:
        raise ValueError(f"{instant} has no time zone")
    return instant.astimezone(UTC)


def local_days(zone: ZoneInfo, start: datetime, end: datetime) -> list[tuple[datetime, datetime]]:
    """From midnight to midnight, each local day that a span reaches."""
    day, days = start.astimezone(zone).date(), []
    while (midnight := local_instant(day, 0, zone)) < end:
        days.append((midnight, local_instant(day, MINUTES_A_DAY, zone)))
        day += timedelta(days=1)
    return days
