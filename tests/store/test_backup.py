import socket
import sqlite3
from contextlib import closing

import pytest
from alembic import command

from service.errors import InputError
from service.store import tables
from service.store.backup import back_up
from service.store.database import UnreachableError, open_existing, open_store
from service.store.engine import connect
from service.store.schema import alembic_config
from tests.store.test_spool import command as pump_command
from tests.store.test_spool import cycle, devices, locked, minute


def first_revision(url):
    engine = connect(url)
    with engine.begin() as connection:
        command.upgrade(alembic_config(connection), "0001")
        connection.exec_driver_sql("INSERT INTO modes VALUES ('a', '2026-01-12 12:00:00', 'auto')")
    engine.dispose()


def revision_and_mode(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("SELECT version_num, mode FROM alembic_version, modes").fetchone()


def test_backup_of_a_busy_database_can_be_served_from(store, database_url, tmp_path):
    planned = cycle()
    store.write([planned, pump_command(1), minute(0)])
    with locked(store), closing(open_store(database_url)) as second:
        back_up(second, tmp_path / "copy.db")
    with closing(open_store(f"sqlite:///{tmp_path}/copy.db")) as copy:
        copy.write([pump_command(2), minute(0)])
        assert (copy.latest_cycle("a"), devices(copy)) == (planned, ["P1", "P2"])
        with copy.transaction() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM measurements").scalar() == 1


def test_backup_keeps_an_old_schema_and_an_upgrade_keeps_the_data(database_url, tmp_path):
    first_revision(database_url)
    with closing(open_existing(database_url)) as old:
        back_up(old, tmp_path / "copy.db")
    assert revision_and_mode(tmp_path / "copy.db") == ("0001", "auto")
    with closing(open_store(database_url)) as store:
        assert [(row.plant, row.mode) for row in store.read(tables.modes.select())] == [
            ("a", "auto")
        ]
    if database_url.startswith("sqlite"):
        assert revision_and_mode(tmp_path / "pumpwise.db.schema-0001.bak") == ("0001", "auto")


def test_database_from_a_newer_version_is_refused_untouched(tmp_path):
    file = tmp_path / "new.db"
    first_revision(f"sqlite:///{file}")
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = file.read_bytes()
    with pytest.raises(InputError, match="newer version"):
        open_store(f"sqlite:///{file}")
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (before, [file])


def test_server_that_is_down_can_be_told_from_a_wrong_url():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(UnreachableError) as refusal:
            open_store(f"postgresql://me:secret@127.0.0.1:{closed.getsockname()[1]}/x")
    assert "secret" not in str(refusal.value)
