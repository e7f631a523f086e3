from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from service.control.field import Outcome, Quality
from service.control.records import Alarm, Command, ControlMode, Cycle, Measurement, Severity
from service.errors import InputError
from service.planning.fallback.ladder import decide_by_levels
from service.store import tables
from service.store.database import open_store
from service.store.paging import Selection, read_page
from tests.cli.command import python
from tests.plants import example, problem_at, utc

NOON = utc("2026-01-12T12:00Z")


def minutes(count, signal="D1.demand", value=5.0):
    times = (NOON + timedelta(minutes=n) for n in range(count))
    return [Measurement("a", time, signal, value, Quality.GOOD) for time in times]


def test_migrations_give_the_schema_that_the_code_expects(store):
    with store.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_processes_that_start_together_do_not_trip_over_the_migration(database_url):
    code = f"from service.store.database import open_store; open_store({database_url!r}).close()"
    with ThreadPoolExecutor() as pool:
        assert [result.stderr for result in pool.map(python, [code] * 2)] == ["", ""]


def test_cycle_comes_back_whole(store):
    problem = problem_at(example(), "2026-01-12T12:00Z", T1=60)
    decision = decide_by_levels(problem, [])
    cycle = Cycle(
        *("a", NOON, "start", ControlMode.AUTO, decision.rung, decision.reason, 0.1),
        *(problem.to_json(), decision.plan, example().source),
    )
    store.write([cycle, cycle])
    assert store.latest_cycle("a") == store.cycle("a", cycle.id) == cycle
    assert store.cycle("another", cycle.id) is None


def test_later_version_of_a_record_replaces_the_earlier(store):
    command = Command("a", NOON, "P1", True, "why", None)
    alarms = [Alarm("a", "field.link", plc, Severity.CRITICAL, "\0", NOON) for plc in "xy"]
    store.write([command, replace(command, outcome=Outcome.CONFIRMED), *alarms])
    store.write([replace(alarms[0], cleared_at=NOON)])
    (row,) = read_page(store, tables.commands, "a", Selection()).items
    assert row["outcome"] == "confirmed"
    active = store.records(Alarm, "a", tables.alarms.c.cleared_at.is_(None))
    assert active == [replace(alarms[1], message="")]


def test_time_with_an_offset_is_stored_as_the_same_instant(store):
    time = datetime.fromisoformat("2026-01-12T14:00+02:00")
    store.write([Measurement("a", time, "T1.volume", 1.0, Quality.GOOD)])
    assert read_page(store, tables.measurements, "a", Selection()).items[0]["time"] == NOON


@pytest.mark.parametrize("newest_first", [True, False])
def test_pages_neither_skip_nor_repeat_while_rows_arrive(store, newest_first):
    store.write(minutes(7, "a") + minutes(7, "b"))
    selection = Selection(NOON, NOON + timedelta(minutes=7), newest_first, limit=3)
    seen = []
    while True:
        page = read_page(store, tables.measurements, "a", selection)
        seen += [(row["time"], row["signal"]) for row in page.items]
        store.write(minutes(7 + len(seen), "a"))
        if not page.cursor:
            break
        selection = replace(selection, cursor=page.cursor)
    assert seen == sorted(set(seen), reverse=newest_first)
    assert len(seen) == 14


def test_hour_with_few_good_readings_is_a_gap(store):
    store.write(minutes(120, value=None) + minutes(80))
    means = store.hourly_means("a", ["D1.demand"], NOON, NOON + timedelta(days=1))
    assert means == {"D1.demand": [(NOON, 5.0)]}


def test_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    Path(tmp_path / "notes.db").write_text("not a database " * 100)
    with pytest.raises(InputError, match=r"notes\.db: file is not a database"):
        open_store(f"sqlite:///{tmp_path}/notes.db")
    assert (tmp_path / "notes.db").read_text() == "not a database " * 100


def test_error_does_not_show_the_password(postgres_url):
    with pytest.raises(InputError, match="cannot open") as error:
        open_store(postgres_url.replace("pumpwise@", "nobody:secret@"))
    assert "secret" not in str(error.value)
