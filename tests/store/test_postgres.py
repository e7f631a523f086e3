"""A site's PostgreSQL may have any settings, and any encoding."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest
import sqlalchemy as sa

from service.control.records import Audit, Command
from service.errors import InputError
from service.store import tables
from service.store.backup import back_up
from service.store.database import open_store
from service.store.engine import sqlite_url
from service.store.leases import take_leases
from service.store.minutes import read_minutes
from tests.store.test_spool import NOON, command, cycle, minute

ODD_SETTINGS = {
    "DateStyle": "German, DMY",
    "TimeZone": "Asia/Kathmandu",
    "IntervalStyle": "sql_standard",
    "extra_float_digits": "-10",
    "client_encoding": "LATIN1",
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
}
TEXT = "Água: 5 m³ α € − 水 🚰 <U+20AC> <b>"


def run(url, *statements):
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def new_database(server, encoding):
    name = f"test_{uuid4().hex}"
    run(server, f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    return sa.make_url(server).set(database=name).render_as_string(hide_password=False)


def check_that_all_comes_back(url):
    minutes = [replace(minute(n), signal="α.volume") for n in range(60)]
    planned, order = replace(cycle(), plant_source=TEXT), replace(command(1), reason=TEXT)
    with closing(open_store(url)) as store:
        store.write([*minutes, planned, order])
        assert (store.latest_cycle("a"), store.records(Command, "a")) == (planned, [order])
        assert store.records(type(minutes[0]), "a") == minutes
        means = store.hourly_means("a", ["α.volume"], NOON, NOON + timedelta(hours=1))
        assert means == {"α.volume": [(NOON, pytest.approx(59 / 6))]}
        series = read_minutes(store, "a", ["α.volume"], NOON, 60)["α.volume"]
        assert series.tolist() == pytest.approx([each.value for each in minutes])
        with closing(take_leases(store, ["a"])) as leases:
            assert leases.confirm("a", 1)


@pytest.mark.parametrize("place", ["database", "role", "url", "environment"])
def test_settings_do_not_matter_wherever_they_are_made(postgres_url, monkeypatch, place):
    url = sa.make_url(postgres_url)
    owner = f"ROLE CURRENT_USER IN DATABASE {url.database}"
    owner = f"DATABASE {url.database}" if place == "database" else owner
    if place == "environment":
        monkeypatch.setenv("PGDATESTYLE", "SQL, DMY")
        monkeypatch.setenv("PGTZ", "America/St_Johns")
        monkeypatch.setenv("PGCLIENTENCODING", "SQL_ASCII")
    elif place == "url":
        url = url.set(query={"options": "-c DateStyle=Postgres", "client_encoding": "WIN1252"})
    else:
        run(url, *(f"ALTER {owner} SET {name} = '{v}'" for name, v in ODD_SETTINGS.items()))
    check_that_all_comes_back(url.render_as_string(hide_password=False))


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252", "EUC_JP"])
def test_any_text_is_kept_in_any_encoding_and_reaches_a_backup(postgres_server, tmp_path, encoding):
    url = new_database(postgres_server, encoding)
    check_that_all_comes_back(url)
    with closing(open_store(url)) as store:
        back_up(store, tmp_path / "copy.db")
    with closing(open_store(sqlite_url(tmp_path / "copy.db"))) as copy:
        assert [each.reason for each in copy.records(Command, "a")] == [TEXT]


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_text_that_the_first_release_stored_in_latin1_is_still_found(postgres_server, encoding):
    url = f"{new_database(postgres_server, encoding)}?client_encoding=LATIN1"
    with closing(open_store(url)) as store:
        run(url, "INSERT INTO audit VALUES (1, 'x', 'a', '2026-01-12', 'José', 'mode', 'm³')")
        (found,) = store.records(Audit, "a", tables.audit.c.actor == "José")
    assert found.detail == "m³"


def test_an_encoding_that_python_lacks_is_refused_with_the_cure(postgres_server):
    with pytest.raises(InputError, match=r"EUC_TW.*createdb --encoding UTF8") as refusal:
        open_store(new_database(postgres_server, "EUC_TW"))
    assert type(refusal.value) is InputError, "the service would wait for it to become reachable"
