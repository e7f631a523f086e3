import csv
import json

import pytest

from tests.cli.command import pumpwise
from tests.plants import one_pump

NOON = "2026-01-12T12:00+01:00"


def test_json_is_one_object_and_csv_adds_up_to_the_same_plan(tmp_path):
    result = pumpwise("plan", "three-tanks", "--start", NOON, "--json", "--csv", tmp_path / "p.csv")
    plan = json.loads(result.stdout)
    rows = list(csv.DictReader((tmp_path / "p.csv").open()))
    assert plan["formulation"] == "target"
    assert list(rows[0]) == "time minutes P1 P2 P3 V1 V2 T1_m3 T2_m3 T3_m3".split()  # noqa: SIM905
    assert rows[0]["time"] == "2026-01-12T12:00:00+01:00"
    assert sum(float(row["minutes"]) for row in rows) == 44 * 60
    assert float(rows[-1]["T3_m3"]) == pytest.approx(plan["periods"][-1]["volumes_m3"]["T3"])


def test_plan_warns_of_a_reservoir_that_runs_down_after_its_end(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(one_pump(demand=104).source.replace("max_m3 = 1000", "max_m3 = 5000"))
    result = json.loads(pumpwise("plan", path, "--start", "2026-05-11T00:00", "--json").stdout)
    assert "On the week's outlook, T will be below its minimum" in result["reason"]


def test_schedule_is_readable_and_gives_the_reason():
    result = pumpwise("plan", "three-tanks", "--start", "2026-01-12T12:00", "--volume", "T1=60")
    assert "recovery: " in result.stdout
    assert "T1 is at 60 m³" in result.stdout
    assert "Mon 12:00" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--volume", "T9=1"], "one of T1, T2, T3"),
        (["--volume", "T1=nan"], "not a number"),
        (["--start", "noon"], "not a time"),
        (["--start", "2026-10-25T02:30"], "comes twice"),
        (["--hours", "3"], "24 hours or more"),
    ],
)
def test_bad_input_exits_with_2_and_one_plain_message(arguments, words):
    result = pumpwise("plan", "three-tanks", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1
