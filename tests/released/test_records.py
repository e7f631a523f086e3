"""What the release left on disk opens whole. make.py made the files."""

import json
import shutil
import sqlite3
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa
from alembic import command

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.field.simulated import SimulatedPlcs
from service.plant.file.loader import load_plant
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from service.store.database import open_store
from service.store.recorder import BackgroundRecorder
from service.store.schema import alembic_config, revisions
from tests.cli.command import pumpwise
from tests.plants import utc

HERE = Path(__file__).parent
PLANT = HERE / "plant.toml"
TABLES = {
    **{"Measurement": "measurements", "Cycle": "cycles", "Command": "commands", "Alarm": "alarms"},
    **{"ModeChange": "modes", "Switch": "switches", "Audit": "audit", "Override": "overrides"},
    **{"Usage": "usage", "Prices": "prices", "Peak": "peaks"},
}


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(HERE / "data" / "spool", tmp_path / "spool")
    with closing(sqlite3.connect(tmp_path / "pumpwise.db")) as database:
        database.executescript((HERE / "data" / "pumpwise.sql").read_text("utf-8"))
    return tmp_path


def url(folder):
    return f"sqlite:///{folder}/pumpwise.db"


def rows(folder):
    with closing(sqlite3.connect(folder / "pumpwise.db")) as database:
        database.row_factory = sqlite3.Row
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {n: [*map(dict, database.execute(f'SELECT * FROM "{n}"'))] for (n,) in names}


def spooled(folder):
    lines = (line for f in sorted(folder.glob("spool/*/*")) for line in f.read_bytes().splitlines())
    return [(kind.decode(), *json.loads(text)) for kind, text in (x.split(b" ", 1) for x in lines)]


def store_the_spool(folder):
    with (
        closing(open_store(url(folder))) as store,
        closing(BackgroundRecorder(store, folder / "spool")) as recorder,
    ):
        assert recorder.flush(30)
        assert (recorder.dropped, recorder.trouble) == (0, "")


@contextmanager
def restarted(folder):
    """The plant's status and its PLCs, two minutes after a restart."""
    clock = SimulatedClock(utc("2026-01-12T05:30Z"))
    with (
        SimulatedPlcs(load_plant(PLANT), clock.now(), any_port=True) as plcs,
        Site([plcs.plant], clock, url(folder)) as site,
    ):
        plcs.simulator.drives["spare"].hand = False
        Lockstep(site, plcs, clock).run_for(120)
        yield site.loops["released"].status(), plcs


def test_the_database_migrates_and_keeps_every_row(folder):
    before = rows(folder)
    assert before.pop("alembic_version") == [{"version_num": "0005"}]
    assert [table for table, found in before.items() if not found] == ["leases"]
    with closing(open_store(url(folder))) as store, store.transaction() as connection:
        found, wanted = revisions(connection)
    assert found == wanted
    after = rows(folder)
    assert after["gauges"] == []
    for table, old in before.items():
        kept = [{column: row[column] for column in old[0]} for row in after[table] if old]
        assert kept == old, table


def test_the_spool_is_adopted_and_every_class_of_record_is_stored(folder):
    records, before = spooled(folder), rows(folder)
    assert {kind for kind, _ in records} == TABLES.keys()
    store_the_spool(folder)
    assert spooled(folder) == []
    after = rows(folder)
    for kind, record in records:
        if "id" in record:
            assert record["id"] in {row["id"] for row in after[TABLES[kind]]}
    counts = Counter(kind for kind, _ in records)
    for kind in ("Measurement", "Prices", "Peak"):
        assert len(after[TABLES[kind]]) == len(before[TABLES[kind]]) + counts[kind]
    assert [row["mode"] for row in after["modes"]] == ["off"]
    assert len(after["plans"]) == len(after["cycles"])
    assert all(row["inputs"] and row["plan"] for row in after["plans"])


@pytest.mark.parametrize(
    ("at", "pumping"),
    [("2026-01-12T04:50Z", True), ("2026-01-12T05:10Z", False)],
    ids=["stored", "spooled"],
)
def test_a_cycle_replays_to_the_same_rung_and_commands(folder, at, pumping):
    store_the_spool(folder)
    done = pumpwise("replay", "--data-dir", folder, "--at", at, "--json")
    assert done.returncode == 0, done.stderr
    stored, replayed = (json.loads(done.stdout)[side] for side in ("stored", "replayed"))
    assert stored["commands"]["P"] is pumping
    assert (replayed["rung"], replayed["commands"]) == (stored["rung"], stored["commands"])


def test_the_stored_mode_override_and_alarm_are_in_force(folder):
    shutil.rmtree(folder / "spool")
    (alarm,) = rows(folder)["alarms"]
    with restarted(folder) as (status, plcs):
        assert status.mode is ControlMode.AUTO and plcs.in_control == {"main": True}
    assert [(each.change.kind, each.change.min_m3) for each in status.overrides] == [("limit", 200)]
    assert min(status.last_cycle.plan.volumes_m3["T"]) >= 200
    assert alarm["id"] in {each.id for each in status.alarms}


def test_the_mode_and_override_that_were_still_in_the_spool_are_in_force(folder):
    with restarted(folder) as (status, plcs):
        assert status.mode is ControlMode.OFF and plcs.heartbeats == plcs.writes == []
    changes = [(each.change.kind, each.change.subject) for each in status.overrides]
    assert changes == [("limit", "T"), ("outage", "P")]


def test_the_released_rows_migrate_on_either_database_and_keep_their_bill(folder, database_url):
    """PostgreSQL is given the released schema and the released file's rows."""
    before = rows(folder)
    if database_url != url(folder):
        engines = [sa.create_engine(u, poolclass=sa.NullPool) for u in (url(folder), database_url)]
        with engines[0].begin() as source, engines[1].begin() as target:
            command.upgrade(alembic_config(target), "0005")
            schema = sa.MetaData()
            schema.reflect(source, only=["usage", "peaks", "prices"])
            for table in schema.sorted_tables:
                found = source.execute(sa.select(table)).mappings()
                target.execute(sa.insert(table), [dict(row) for row in found])
    with Site([load_plant(PLANT)], SimulatedClock(utc("2026-01-12T05:30Z")), database_url) as site:
        site.recorder.flush(30)
        answer = httpx.get(f"{site.web.url}/api/v1/plants/released/costs").json()
    usage = rows(folder)["usage"]  # On SQLite, the spool's have joined them.
    (day,), (period,) = answer["days"], answer["periods"]
    assert day["cost"] == pytest.approx(sum(row["cost"] for row in usage))
    assert day["estimated_saving"] == pytest.approx(sum(row["saving"] or 0 for row in usage))
    demand = 0.1 * sum(row["power_kw"] for row in before["peaks"])
    assert period["bill"]["by_kind"] == pytest.approx({"unitemised": day["cost"], "demand": demand})
