from dataclasses import replace
from datetime import timedelta

import pytest
import sqlalchemy as sa

from service.control.field import Quality
from service.control.records import Alarm, Audit, Command, ControlMode, Cycle, Measurement, Severity
from service.planning.plans.plan import Rung
from service.store import tables
from service.store.retention import Retention
from tests.plants import utc

START, DAY = utc("2026-01-12T00:00Z"), timedelta(days=1)


@pytest.fixture
def two_days_kept(monkeypatch):
    monkeypatch.setattr("service.store.retention.EVENT_DAYS", 2)
    monkeypatch.setattr("service.store.retention.HOURLY_DAYS", 2)


def minutes(day, count=60, value=5.0, first=0, plant="a"):
    times = (START + day * DAY + timedelta(minutes=first + n) for n in range(count))
    return [Measurement(plant, time, "D", value, Quality.GOOD) for time in times]


def days(store, table, plant="a"):
    with store.transaction() as connection:
        times = connection.scalars(sa.select(table.c.time).where(table.c.plant == plant))
        return sorted({(time - START).days for time in times})


def means(store):
    found = store.hourly_means("a", ["D"], START - 9 * DAY, START + 9 * DAY)["D"]
    return [((time - START).days, mean) for time, mean in found]


def test_history_outlives_its_minutes(store):
    store.write(row for day in range(4) for row in minutes(day, value=day))
    store.write(minutes(0, plant="b"))
    before = means(store)
    Retention(store, minute_days=1).run("a")
    assert days(store, tables.measurements) == [2, 3]
    assert days(store, tables.measurements, "b") == [0]
    assert days(store, tables.hourly) == [0, 1, 2]
    assert means(store) == before == [(day, day) for day in range(4)]


def test_late_rows_complete_a_roll_up_but_never_spoil_one(store):
    retention = Retention(store, minute_days=2)
    store.write(minutes(0) + minutes(1) + minutes(2, 30) + minutes(3))
    retention.run("a")
    store.write(minutes(-5) + minutes(0, 40, 99) + minutes(2, 30, 7, first=30))
    assert means(store) == [(-5, 5), (0, 5), (1, 5), (2, 6), (3, 5)]
    store.write(minutes(1, value=8))
    retention.run("a")
    assert means(store) == [(-5, 5), (0, 5), (1, 8), (2, 6), (3, 5)]
    assert days(store, tables.measurements) == [1, 2, 3]
    with store.transaction() as connection:
        h = tables.hourly.c
        query = sa.select(h.lowest, h.highest, h.minutes).where(h.time == START + 2 * DAY)
        assert connection.execute(query).one() == (5, 7, 60)


@pytest.mark.usefixtures("two_days_kept")
def test_clock_that_jumps_years_ahead_wipes_nothing(store):
    store.write([*minutes(0), *minutes(1), *minutes(4000), Audit("a", START, "me", "x")])
    Retention(store, 2, 2).run("a")
    assert days(store, tables.measurements) == [0, 1, 4000]
    assert days(store, tables.audit) == [0]


@pytest.mark.usefixtures("two_days_kept")
def test_old_plans_and_events_go_but_active_alarms_stay(store):
    cycles = []
    for day in range(5):
        time = START + day * DAY
        head = ("a", time, "start", ControlMode.AUTO, Rung.TARGET, "", 0.1)
        cycles.append(Cycle(*head, {"day": day}, None, f"file {day}"))
        alarm = Alarm("a", "x", "", Severity.WARNING, "", time)
        store.write([cycles[-1], Command("a", time, "P", True, "", None), *minutes(day, 1)])
        store.write([replace(alarm, cleared_at=time if day else None), Audit("", time, "me", "x")])
    Retention(store, minute_days=1, plan_days=1).run("a")
    assert days(store, tables.cycles) == days(store, tables.commands) == [2, 3, 4]
    assert days(store, tables.audit, "") == [2, 3, 4]
    assert days(store, tables.alarms) == [0, 2, 3, 4]
    assert days(store, tables.hourly) == [1, 2, 3]
    assert store.cycle("a", cycles[3].id) == cycles[3]
    assert store.cycle("a", cycles[2].id) == replace(cycles[2], inputs=None, plant_source="")
