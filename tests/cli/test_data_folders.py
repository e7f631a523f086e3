"""Each command finds its database in a data folder whose name would mean something in a URL."""

import json
import sys
from contextlib import closing

import pytest

from service.cli import tokens
from service.cli.calibrate import calibrate
from service.cli.data import backup, replay
from service.cli.history import import_history
from service.plant.file.loader import parse_plant
from service.simulation.demo import running_demo
from service.store.database import open_store
from service.store.location import database_url
from tests.cli.command import eventually
from tests.plants import example
from tests.store.test_backup import first_revision, revision_and_mode

PORTABLE = ["100%", "a%20b", "50%25", "no #1", "me@site", "Água α", "[old]"]
POSIX_ONLY = ["why?", "a?mode=ro", "a:b@c", "latin-\udce9"]
NAMES = PORTABLE + (POSIX_ONLY if sys.platform == "linux" else [])
ALL_AT_ONCE = "a%20b #1 @ Água" + ("" if sys.platform == "win32" else "?x=1")


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_an_upgrade_tokens_and_backups_all_stay_in_the_folder(tmp_path, capsys, name):
    folder = tmp_path / name
    first_revision(database_url(folder))
    tokens.create("night-shift", "viewer", folder)
    tokens.revoke("night-shift", folder)
    tokens.list_all(folder)
    assert "revoked" in capsys.readouterr().out
    backup(tmp_path / "copy.db", folder)
    assert revision_and_mode(tmp_path / "copy.db")[1] == "auto"
    assert revision_and_mode(folder / "pumpwise.db.schema-0001.bak") == ("0001", "auto")
    assert set(tmp_path.iterdir()) == {folder, tmp_path / "copy.db"}


def test_a_demo_runs_there_and_its_cycle_is_replayed(tmp_path, capsys):
    folder, plant = tmp_path / ALL_AT_ONCE, parse_plant(example("four-pumps").source)
    with running_demo(plant, database_url(folder), 0, folder) as demo:
        demo.lockstep.run_for(60)
        eventually(lambda: demo.site.store.latest_cycle(plant.name))
    replay(as_json=True, data_dir=folder)
    assert json.loads(capsys.readouterr().out)["plant"] == plant.name
    assert list(tmp_path.iterdir()) == [folder]


def test_history_is_imported_there_and_calibrated_from(tmp_path, capsys):
    folder, file = tmp_path / ALL_AT_ONCE, tmp_path / "history.csv"
    rows = [f"2024-01-15T08:{minute:02}Z,{600 + minute},1" for minute in range(60)]
    file.write_text("\n".join(["time,R.volume,P1.running", *rows]), "utf-8")
    import_history("four-pumps", [file], data_dir=folder)
    calibrate("four-pumps", data_dir=folder)
    assert "four-pumps from 2024-01-15" in capsys.readouterr().out
    assert set(tmp_path.iterdir()) == {folder, file}


def test_records_that_the_first_release_put_beside_the_folder_are_still_used(tmp_path, capsys):
    folder, other = tmp_path / "a%20b", tmp_path / "a b"
    tokens.create("old", "viewer", other)
    assert database_url(folder) != database_url(other)
    (folder / "spool").mkdir()
    with closing(open_store(database_url(folder))) as store:
        assert store.engine.url.database == str(other / "pumpwise.db")
    tokens.list_all(folder)
    assert "old  viewer" in capsys.readouterr().out
