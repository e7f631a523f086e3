import math
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta

import pytest

from service.control.field import Quality
from service.control.records import Audit, Command, ControlMode, Cycle, Measurement, ModeChange
from service.planning.fallback.ladder import decide_by_levels
from service.store import engine, spool, tables
from service.store.database import open_store
from service.store.paging import Selection, read_page
from service.store.recorder import BackgroundRecorder
from service.store.spool import Spool, decode, encode
from tests.cli.command import eventually, python
from tests.plants import example, problem_at, utc

NOON = utc("2026-01-12T12:00Z")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(engine, "BUSY_TIMEOUT_S", 0.05)
    monkeypatch.setattr("service.store.recorder.RETRY_S", 0.02)


def minute(n):
    return Measurement("a", NOON + timedelta(minutes=n), "T1.volume", n / 3, Quality.GOOD)


def command(n):
    return Command("a", NOON, f"P{n}", True, "line one\nline two", None)


def cycle():
    problem = problem_at(example(), "2026-01-12T12:00Z", T1=60)
    plan = decide_by_levels(problem, [])
    head = ("a", NOON, "start", ControlMode.AUTO, plan.rung, plan.reason, 0.1)
    return Cycle(*head, problem.to_json(), plan.plan, "name: a")


def devices(store):
    rows = read_page(store, tables.commands, "a", Selection(newest_first=False)).items
    return [row["device"] for row in rows]


@contextmanager
def locked(store):
    with store.transaction(writes=True) as connection:
        if store.engine.dialect.name == "postgresql":
            connection.exec_driver_sql("LOCK TABLE commands IN EXCLUSIVE MODE")
        yield


def test_records_come_back_whole():
    records = [cycle(), command(1), ModeChange("a", NOON, ControlMode.OFF)]
    records += [Audit("", NOON, "é", "x"), replace(minute(1), value=math.inf)]
    assert [decode(encode(record)) for record in records] == records


def test_records_wait_out_a_locked_database_and_a_restart(store, tmp_path):
    records = [command(n) for n in range(5)]
    with locked(store):
        with closing(BackgroundRecorder(store, tmp_path / "spool")) as first:
            first.add(*records[:3])
            assert "lock" in eventually(lambda: first.trouble)
            assert not first.flush(0)
        second = BackgroundRecorder(store, tmp_path / "spool")
        second.add(*records[3:])
        assert list(second.pending()) == records
    assert second.flush(30)
    assert (second.trouble, second.dropped, list(second.pending())) == ("", 0, [])
    second.close()
    assert devices(store) == [record.device for record in records]
    assert list((tmp_path / "spool").iterdir()) == []


def test_records_survive_a_kill_and_a_torn_last_line(tmp_path):
    python(
        "import os, pathlib; from service.store.spool import Spool\n"
        f"spool = Spool(pathlib.Path({str(tmp_path / 'spool')!r}), 10**6)\n"
        f"spool.append({[encode(command(1)), encode(command(2))[:40]]!r})\n"
        "os.kill(os.getpid(), 9)"
    )
    with (
        closing(open_store(f"sqlite:///{tmp_path}/p.db")) as store,
        closing(BackgroundRecorder(store, tmp_path / "spool")) as recorder,
    ):
        recorder.add(command(3))
        assert recorder.flush(30)
        assert (devices(store), recorder.dropped) == (["P1", "P3"], 1)


def test_bad_records_do_not_block_the_rest(store, tmp_path):
    naive = replace(command(8), time=NOON.replace(tzinfo=None))
    with closing(BackgroundRecorder(store, tmp_path / "spool")) as recorder:
        recorder.add(command(1), naive, command(2), replace(command(9), device=None), object())
        assert recorder.flush(30)
        assert (devices(store), recorder.dropped) == (["P1", "P2"], 3)


def test_full_database_loses_nothing(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/p.db")) as store:
        with store.transaction() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count=1")
        with closing(BackgroundRecorder(store, tmp_path / "spool")) as recorder:
            recorder.add(*map(minute, range(1000)))
            assert "full" in eventually(lambda: recorder.trouble)
            store.engine.dispose()
            assert recorder.flush(30)
    with closing(sqlite3.connect(tmp_path / "p.db")) as connection:
        assert connection.execute("SELECT count(*) FROM measurements").fetchone() == (1000,)


def test_full_spool_gives_up_plans_then_measurements_then_the_oldest(tmp_path):
    planned, first = cycle(), command(0)
    bound = len(encode(planned)) + 2000
    with closing(Spool(tmp_path, bound)) as queue:
        queue.append(map(encode, [first, planned, *map(minute, range(30))]))
        bare = replace(planned, inputs=None, plan=None)
        assert list(queue.records()) == [first, bare, *map(minute, range(30))]
        queue.append(map(encode, map(minute, range(30, 1000))))
        kept = list(queue.records())
        assert (kept[:2], kept[-1]) == ([first, bare], minute(999))
        assert queue.dropped == 1 + 1002 - len(kept)
        commands = [command(n) for n in range(1000)]
        queue.append(map(encode, commands))
        kept = list(queue.records())
        assert kept == commands[-len(kept) :]
        assert sum(file.stat().st_size for file in tmp_path.glob("*/*")) == queue.size <= bound


def test_without_a_disk_records_wait_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MAX_MEMORY_BYTES", 20_000)
    (tmp_path / "spool").touch()
    queue, first = Spool(tmp_path / "spool", 40_000), command(0)
    queue.append(map(encode, [first, *map(minute, range(1000))]))
    kept = list(queue.records())
    assert queue.disk_trouble
    assert (kept[0], kept[-1], queue.size <= 20_000) == (first, minute(999), True)
    (tmp_path / "spool").unlink()
    queue.close()
    with closing(Spool(tmp_path / "spool", 40_000)) as later:
        assert list(later.records()) == kept


def test_standby_adopts_the_leaders_records_only_once_it_is_gone(tmp_path):
    leader, record = Spool(tmp_path, 10**6), command(1)
    leader.append([encode(record)])
    with closing(Spool(tmp_path, 10**6)) as standby:
        assert list(standby.records()) == []
        leader.close()
        standby.adopt()
        assert list(standby.records()) == [record]
