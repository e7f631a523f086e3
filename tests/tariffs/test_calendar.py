from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.tariffs.calendar import billing_spans, local_instant, window_spans
from service.tariffs.tariff import Tariff, Window

MADRID = ZoneInfo("Europe/Madrid")
MINUTE = timedelta(minutes=1)
at = datetime.fromisoformat


@pytest.mark.parametrize(
    ("zone", "day", "minute", "expected"),
    [
        ("Europe/Madrid", "2026-03-29", 150, "2026-03-29T01:00Z"),
        ("Europe/Madrid", "2026-10-25", 150, "2026-10-25T00:30Z"),
        ("Europe/Madrid", "2026-10-25", 1440, "2026-10-25T23:00Z"),
        ("America/Santiago", "2026-09-06", 0, "2026-09-06T04:00Z"),
        ("Australia/Lord_Howe", "2026-10-04", 130, "2026-10-03T15:30Z"),
        ("Asia/Kathmandu", "2026-01-01", 480, "2026-01-01T02:15Z"),
    ],
)
def test_a_local_time_is_when_the_clock_first_reaches_it(zone, day, minute, expected):
    assert local_instant(date.fromisoformat(day), minute, ZoneInfo(zone)) == at(expected)


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Madrid", "2026-03-28"),
        ("Europe/Madrid", "2026-10-24"),
        ("Europe/Dublin", "2026-10-24"),
        ("America/Santiago", "2026-04-04"),
        ("America/Santiago", "2026-09-05"),
        ("America/Havana", "2026-10-31"),
        ("America/St_Johns", "2010-11-06"),
        ("Australia/Lord_Howe", "2026-04-04"),
        ("Pacific/Apia", "2011-12-29"),
        ("Asia/Kathmandu", "2026-01-02"),
    ],
)
@pytest.mark.parametrize(
    "window",
    [Window(135, 165), Window(1410, 30), Window(1140, 150, frozenset({0, 6})), Window(480, 480)],
)
def test_a_window_follows_the_wall_clock_minute_by_minute(zone, day, window):
    zone, start = ZoneInfo(zone), at(f"{day}T00:07Z")
    minutes = [start + count * MINUTE for count in range(2880)]

    def inside(instant):
        wall = instant.astimezone(zone)
        since_opening = (wall.hour * 60 + wall.minute - window.from_min) % 1440
        length = (window.to_min - window.from_min) % 1440 or 1440
        return wall.weekday() in window.weekdays and since_opening < length

    spans = window_spans(window, zone, start, minutes[-1] + MINUTE)
    covered = [first + n * MINUTE for first, last in spans for n in range((last - first) // MINUTE)]
    assert covered == list(filter(inside, minutes))


@pytest.mark.parametrize(
    ("period", "first", "hours"),
    [
        ("day", "2026-10-25T00:00+02:00", [25, 24, 24, 24, 24, 24, 24]),
        ("week", "2026-10-19T00:00+02:00", [169, 168]),
        ("month", "2026-10-01T00:00+02:00", [745]),
    ],
)
def test_billing_periods_are_whole_and_local(period, first, hours):
    tariff = Tariff("t", (), billing_period=period)
    spans = billing_spans(tariff, MADRID, at("2026-10-25T12:00Z"), at("2026-11-01T00:00+01:00"))
    assert spans[0][0] == at(first)
    assert [(end - start) / timedelta(hours=1) for start, end in spans] == hours


def test_a_time_without_a_zone_is_refused():
    with pytest.raises(ValueError, match="no time zone"):
        window_spans(Window(), MADRID, at("2026-01-01T00:00"), at("2026-01-02T00:00"))
