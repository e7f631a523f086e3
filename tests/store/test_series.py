"""Reading signals in steps, from minutes and hourly rows, on SQLite and PostgreSQL."""

from contextlib import closing
from datetime import timedelta
from statistics import fmean

import pytest

from service.control.field import Quality
from service.control.records import Measurement
from service.store.database import HOUR, open_store
from service.store.retention import Retention
from service.store.series import Steps, first_stored, read_series
from tests.plants import utc

START, MINUTE = utc("2026-01-01T00:00Z"), timedelta(minutes=1)
# Three hours on each of three days, with a gap and a spike in each.
VALUES = {
    START + timedelta(days=day, minutes=n): 900.0 if n == 130 else 100.0 * day + n
    for day in range(3)
    for n in range(180)
    if not 60 <= n < 85
}


def write(store, signal, values, plant="p"):
    store.write(Measurement(plant, t, signal, value, Quality.GOOD) for t, value in values.items())


@pytest.fixture
def store(database_url):
    """The first day has hourly rows alone, and the last hour minutes alone."""
    with closing(open_store(database_url)) as store:
        write(store, "T.volume", VALUES)
        write(store, "T.volume", {START - HOUR: -1.0, START + 49 * HOUR: -1.0}, "another")
        store.write([Measurement("p", START + 25 * HOUR, "T.volume", None, Quality.BAD)])
        Retention(store, minute_days=1).run("p")
        yield store


def read(store, start, end, length, signal="T.volume"):
    steps = Steps.covering(start, end, length)
    series = read_series(store, "p", ["T.volume", signal], steps)[signal]
    figures = {
        steps.start + n * length: (pytest.approx(each.mean), each.lowest, each.highest)
        for n, each in series.figures.items()
        if 0 <= n < steps.count
    }
    return figures, series.whole_hours


def true(start, end, length, values=VALUES):
    steps = (start + n * length for n in range((end - start) // length))
    parts = {at: [v for time, v in values.items() if at <= time < at + length] for at in steps}
    return {at: (fmean(part), min(part), max(part)) for at, part in parts.items() if part}


def test_long_steps_count_each_minute_once_whether_pruned_rolled_up_or_new(store):
    for length in (HOUR, 2 * HOUR, 24 * HOUR):
        span = (START - 48 * HOUR, START + 96 * HOUR, length)
        assert read(store, *span) == (true(*span), [])
    assert (first_stored(store, "p"), first_stored(store, "none")) == (START, None)


def test_short_steps_repeat_only_the_hours_that_have_no_minutes(store):
    quarter, day = 15 * MINUTE, START + 24 * HOUR
    hours = true(START, day, HOUR)
    repeated = {at + n * quarter: figures for at, figures in hours.items() for n in range(4)}
    expected = repeated | true(day, day + 48 * HOUR, quarter)
    assert read(store, START, day + 48 * HOUR, quarter) == (expected, list(hours))
    # This range ends inside a gap, in an hour that has an hourly row.
    span = (day + 50 * MINUTE, day + 80 * MINUTE, MINUTE)
    assert read(store, *span) == (true(*span), [])


def test_minutes_added_to_hours_that_were_rolled_up_without_them_show_at_once(store):
    late = {START + 24 * HOUR + n * MINUTE: float(n) for n in range(20, 170)}
    write(store, "P.power", late)
    span = (START, START + 72 * HOUR, 2 * HOUR)
    assert read(store, *span, "P.power")[0] == true(*span, late)
    assert read(store, *span)[0] == true(*span)
