import csv
import json
from datetime import timedelta

import pytest

from tests.cli.command import pumpwise
from tests.plants import tower, utc

RUN = ("three-tanks", "--start", "2026-01-12T08:00+01:00", "--days", 0.125)


@pytest.fixture
def demand(tmp_path):
    hours = (utc("2026-01-10T00:00Z") + timedelta(hours=n) for n in range(72))
    rows = "".join(f"{hour.isoformat()},5,10,20\n" for hour in hours)
    path = tmp_path / "demand.csv"
    path.write_text("time,D1 (L/s),D2 (L/s),D3 (L/s)\n" + rows)
    return path


def test_simulate_prints_one_object_and_writes_a_row_a_minute(demand, tmp_path):
    trace, report = tmp_path / "trace.csv", tmp_path / "report.html"
    done = pumpwise(
        "simulate", *RUN, "--demand", demand, "--json", "--trace", trace, "--report", report
    )
    result = json.loads(done.stdout)
    assert [run["controller"] for run in result["runs"]] == ["mpc", "levels"]
    assert result["cycles"] == 18
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert len(rows) == 180
    assert rows[0]["time"] == "2026-01-12T08:00:00+01:00"
    assert float(rows[0]["T1_m3"]) == pytest.approx(492 - 18 / 60)
    assert "<figure" in report.read_text()


def test_sweep_runs_every_combination():
    done = pumpwise("sweep", *RUN, "--set", "cycle_min=10,15", "--controller", "levels", "--json")
    runs = json.loads(done.stdout)["runs"]
    assert [(run["cycle_min"], run["cycles"]) for run in runs] == [(10, 18), (15, 12)]


def test_a_run_that_broke_limits_says_so_beside_its_figures(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(tower(30, more="[stations.leak.modes.always]\ninflow_m3h = { T = -32 }").source)
    run = (path, "--start", "2026-05-11T04:00", "--days", 0.25, "--controller", "levels")
    assert json.loads(pumpwise("simulate", *run, "--json").stdout)["caveat"].startswith("broke")
    assert "broke" in pumpwise("sweep", *run).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--days", 9), "the file runs from 2026-01-10 01:00 to 2026-01-13 01:00"),
        (("--set", "cycle=5"), "--set cycle: no such key"),
        (("--burst", "D9,2026-01-12T09:00,2"), "DEMAND is one of D1, D2, D3"),
    ],
)
def test_bad_input_is_refused_before_the_run(demand, arguments, message):
    done = pumpwise("simulate", *RUN, "--demand", demand, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
