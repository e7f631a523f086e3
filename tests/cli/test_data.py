import json
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from service.cli.data import backup, replay
from service.control.cycle.controller import decide_as_set
from service.control.records import ControlMode, Cycle
from service.errors import InputError
from service.planning.plans.plan import Rung
from service.planning.solving.worker import SolverWorker
from service.store.database import open_store
from tests.plants import example, problem_at


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    problem = problem_at(example(), "2026-01-12T12:00Z")
    with SolverWorker() as solver:
        made = decide_as_set(problem, solver)
    head = ("a", problem.state.time, "start", ControlMode.AUTO, made.rung, made.reason, 0.1)
    true = Cycle(*head, problem.to_json(), made.plan, example().source, "true")
    bare = replace(true, time=true.time - timedelta(hours=1), inputs=None, plan=None)
    later = true.time + timedelta(minutes=10)
    folder = tmp_path_factory.mktemp("data")
    with closing(open_store(f"sqlite:///{folder}/pumpwise.db")) as store:
        store.write([replace(bare, id="dropped"), true])
        store.write([replace(bare, id="released", formulation=Rung.RELEASED)])
        store.write([replace(true, id="other", time=later, plan=replace(true.plan, cost=1.0))])
    return folder


def test_replay_gives_the_stored_plan_again(folder, tmp_path, capsys):
    replay(at="2026-01-12T12:05Z", as_json=True, csv=tmp_path / "plan.csv", data_dir=folder)
    result = json.loads(capsys.readouterr().out)
    assert (result["cycle_id"], result["agree"]) == ("true", True)
    assert result["replayed"]["commands"]
    assert len((tmp_path / "plan.csv").read_text().splitlines()) > 10


def test_replay_writes_the_cycles_model_and_can_use_another_solver(folder, tmp_path, capsys):
    file, at = tmp_path / "cycle.lp", "2026-01-12T12:05Z"
    replay(at=at, as_json=True, write_model=file, solver="appsi_highs", data_dir=folder)
    result = json.loads(capsys.readouterr().out)
    assert result["replayed"]["rung"] == result["stored"]["rung"]
    assert "\nbalance(" in file.read_text()


def test_replay_says_what_differs(folder, capsys):
    replay(data_dir=folder)
    assert "They differ in cost." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"cycle_id": "released"}, "released control"),
        ({"cycle_id": "dropped"}, "was dropped"),
        ({"cycle_id": "nonesuch"}, "no cycle 'nonesuch'"),
        ({"solver": "nonesuch"}, "--solver: Pyomo knows no solver"),
        ({"plant": "b"}, "choose from a"),
        ({"at": "2020-01-01T00:00Z"}, "give a later time"),
    ],
)
def test_replay_says_why_it_cannot(folder, choice, message):
    with pytest.raises(InputError, match=message):
        replay(**choice, data_dir=folder)


def test_backup_overwrites_only_when_forced_and_never_its_source(folder, tmp_path):
    file = tmp_path / "copy.db"
    file.write_text("precious")
    with pytest.raises(InputError, match="--force"):
        backup(file, folder)
    with pytest.raises(InputError, match="database itself"):
        backup(folder / "pumpwise.db", folder, force=True)
    with pytest.raises(InputError, match="No such file"):
        backup(tmp_path / "missing" / "copy.db", folder)
    assert file.read_text() == "precious"
    backup(file, folder, force=True)
    assert file.read_bytes().startswith(b"SQLite format 3")


def test_backup_never_creates_its_source(tmp_path):
    with pytest.raises(InputError, match="no database"):
        backup(tmp_path / "copy.db", tmp_path)
    assert list(tmp_path.iterdir()) == []
