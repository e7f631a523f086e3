import csv
import doctest
import inspect
import json
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pumpwise
from pumpwise import InputError, assess, load_plant, plan, simulate
from service.cli.assess import assess as assess_command
from service.cli.plan import plan as plan_command
from service.cli.simulate import simulate as simulate_command
from tests.cli.command import python

START = "2026-01-12T08:00+01:00"
SHORT_RUN = {"start": START, "days": 0.02, "controller": "levels"}


@pytest.fixture(scope="module")
def plant():
    return load_plant("three-tanks")


def assert_same_table(frame, path):
    header, *rows = csv.reader(path.read_text().splitlines())
    assert [frame.index.name, *frame.columns] == header
    assert [time.isoformat() for time in frame.index] == [row[0] for row in rows]
    assert frame.to_numpy() == pytest.approx(np.array([row[1:] for row in rows], float), abs=1e-6)


def test_the_examples_in_the_docs_run():
    page = Path(__file__).parents[2] / "docs/python.md"
    failed, tried = doctest.testfile(str(page), False, optionflags=doctest.ELLIPSIS)
    assert (failed, tried > 0) == (0, True)


def test_import_loads_nothing_beyond_the_standard_library():
    code = "import sys; had = set(sys.modules); import pumpwise; print(*set(sys.modules) - had)"
    loaded = {name.partition(".")[0] for name in python(code).stdout.split()}
    outside = {name for name in loaded - sys.stdlib_module_names if not name.startswith("_")}
    assert outside == {"pumpwise", "service"}


def test_unguarded_script_runs_once_and_leaves_no_process_or_logging_behind(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(f"""
import logging, multiprocessing, pumpwise
multiprocessing.set_start_method("spawn")
print(pumpwise.plan("four-pumps", start="2026-01-12T08:00+00:00", method="milp").cost)
pumpwise.simulate("three-tanks", **{SHORT_RUN})
loggers = logging.root.manager.loggerDict
# Pyomo sets up its own loggers when it is imported.
ours = [logging.getLogger(name) for name in list(loggers) if not name.startswith("pyomo")]
print(multiprocessing.active_children(), logging.root.handlers, [n for n in ours if n.level])
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("48.9592\n[] [] []\n", "")


@pytest.mark.parametrize(
    ("function", "command"),
    [(assess, assess_command), (plan, plan_command), (simulate, simulate_command)],
)
def test_every_flag_has_an_argument_with_the_same_default(function, command):
    renamed = {"plant_file": "plant", "setting": "set", "maps": "map"}
    flags = inspect.signature(command).parameters
    flags = {renamed.get(name, name): p.default for name, p in flags.items()}
    del flags["context"], flags["as_json"]
    arguments = inspect.signature(function).parameters
    assert {name: p.default for name, p in arguments.items()} == flags
    assert [name for name in flags if f"\n        {name}: " not in function.__doc__] == []


def test_plan_has_the_figures_of_its_json_and_the_table_of_its_csv(tmp_path):
    start = datetime(2026, 1, 11, 22, tzinfo=UTC)
    result = plan(load_plant("linked-tanks"), start=start, method="lp", csv=tmp_path / "p.csv")
    assert isinstance(result, pumpwise.PlanResult)
    assert result.cost == pytest.approx(1446.6775)
    assert [key for key in json.loads(json.dumps(result.to_dict())) if key not in dir(result)] == []
    assert_same_table(result.to_frame(), tmp_path / "p.csv")


def test_run_has_the_figures_of_its_json_and_the_table_of_its_trace(plant, tmp_path):
    result = simulate(plant, **SHORT_RUN, trace=str(tmp_path / "t.csv"))
    assert isinstance(result, pumpwise.SimulationResult)
    assert [key for key in json.loads(json.dumps(result.to_dict())) if key not in dir(result)] == []
    assert repr(result).startswith("<SimulationResult three-tanks, levels: ")
    assert_same_table(result.to_frame(), tmp_path / "t.csv")


def test_frame_keeps_both_of_the_hours_that_a_clock_change_repeats(plant):
    start = pd.Timestamp("2026-10-25T01:00", tz="Europe/Madrid")
    frame = plan(plant, start=start, method="lp", hours=np.int64(4)).to_frame()
    assert frame.index.hour.tolist() == [1, 2, 2, 3]
    assert frame.index.is_unique


def test_frame_without_pandas_says_what_to_install(plant, monkeypatch):
    result = plan(plant, start=START, method="lp", hours=2)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pumpwise\[pandas\]"):
        result.to_frame()


def test_volumes_and_prices_reach_the_plan_and_estimates_are_noted(plant, tmp_path, capsys):
    tariff, path = next(iter(plant.tariffs)), tmp_path / "prices.csv"
    path.write_text("time,price\n2026-01-12T08:00+01:00,500\n2026-01-12T09:00+01:00,400\n")
    given = {"start": START, "method": "lp", "volume": {"T1": 300}, "prices": {tariff: path}}
    with pytest.raises(InputError, match="give unit, such as"):
        plan(plant, **given)
    result = plan(plant, **given, unit="EUR/MWh")
    assert result.start_m3["T1"] == 300
    assert result.periods[0].price_per_kwh[tariff] == 0.5
    assert result.notes[-1] == f"{tariff}: prices from 2026-01-12 10:00 are estimates."
    assert result.notes[-1] in repr(result)
    assert capsys.readouterr() == ("", "")


def test_method_that_finds_no_plan_raises():
    plant = load_plant("four-pumps")
    with pytest.raises(InputError, match="dp found no plan"):
        plan(plant, start=START, method="dp", hours=2, volume=dict.fromkeys(plant.tanks, 0))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (plan, {"plant": 3}, "plant: 3 is not a plant"),
        (plan, {"plant": "tree-tanks"}, "there is no example named 'tree-tanks'"),
        (plan, {"method": "best"}, "method: 'best' is not one of mpc, milp"),
        (plan, {"hours": "24"}, "hours: '24' is not a whole number from 1 to 744"),
        (plan, {"step_min": 7.5}, "step_min: 7.5 is not a whole number"),
        (plan, {"short_hours": None}, "short_hours: None is not a number"),
        (plan, {"seed": True}, "seed: True is not a whole number of 0 or more"),
        (plan, {"count": "valves"}, "count: 'valves' is not 'modes' or 'pumps'"),
        (plan, {"start": "noon"}, "start: 'noon' is not a time"),
        (plan, {"start": 8}, "start: 8 is not a datetime"),
        (plan, {"start": datetime.fromisoformat("2026-10-25T02:30")}, "start: the clocks"),
        (plan, {"volume": {"T9": 1}}, "volume: 'T9' is not one of T1, T2, T3"),
        (plan, {"volume": {"T1": float("nan")}}, 'volume["T1"]: nan is not a number'),
        (plan, {"volume": ["T1=3"]}, "volume: ['T1=3'] is not a mapping"),
        (plan, {"prices": {"spot": "p.csv"}}, "prices: 'spot' is not one of"),
        (plan, {"aggregate": True}, 'aggregate=True goes with method="lp"'),
        (plan, {"switch_cost": 1}, 'method="mpc": it has its own periods'),
        (plan, {"method": "lp", "hours": 744, "step_min": 1}, "hours and step_min give more"),
        (simulate, {"days": 0}, "days: 0 is not a number from 0.01 to 366"),
        (simulate, {"start": "2026-01-12T08:00:30"}, "start: 2026-01-12T08:00:30 is not on a"),
        (simulate, {"controller": ["mpc", "pid"]}, "controller: 'pid' is not one of"),
        (simulate, {"baseline": "no"}, "baseline: 'no' is not True or False"),
        (simulate, {"set": {"cycle": 5}}, 'set["cycle"]: no such key'),
        (simulate, {"burst": ("D1", START, 2)}, "burst: expected a list of"),
        (simulate, {"burst": [("D1", 8, 2)]}, "burst: 8 is not a datetime"),
        (simulate, {"demand": 5}, "demand: 5 is not a path"),
        (simulate, {"timezone": "Mars"}, "timezone: 'Mars' is not a time zone"),
        (simulate, {"trace": "no--folder/t.csv"}, "trace: cannot write no--folder/t.csv"),
    ],
)
def test_bad_argument_is_named_as_python_names_it(plant, function, arguments, message):
    usual = {"plant": plant, **(SHORT_RUN if function is simulate else {})}
    with pytest.raises(InputError) as refusal:
        function(**usual | arguments)
    assert str(refusal.value).startswith(message)
