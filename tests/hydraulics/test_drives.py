"""Variable-speed pumps on an EPANET model: importing, planning, simulating and replaying them."""

from datetime import timedelta
from functools import cache

import pytest

from service.control.cycle.controller import Controller, Situation
from service.errors import InputError
from service.examples import NETWORK
from service.hydraulics.drives import read_drives
from service.hydraulics.engine import Engine
from service.hydraulics.importer import import_network
from service.hydraulics.reference import Reference
from service.hydraulics.run_report import replay_report
from service.hydraulics.schedule_file import SOME_MONDAY
from service.planning.building.build import initial_state, profile_forecaster
from service.planning.solving.worker import local_solver
from service.plant.file.loader import load_plant, parse_plant
from service.runtime.plant_check import check_plant
from service.simulation.backtest import run_backtest
from service.simulation.outputs import write_trace
from service.simulation.scenario import Scenario
from tests.cli.command import pumpwise

ALL = ("River1", "River2", "Booster")


@cache
def imported(*flags, path=NETWORK):
    with Engine(path) as engine:
        drives = read_drives(engine.network, flags)
        text, notes = import_network(engine, str(path), drives=drives)
    return parse_plant(text), " ".join(notes)


def curve_of(plant, *pumps):
    curves = plant.station_of(pumps[0]).curves.values()
    return {m.percent: m for curve in curves for m in curve if m.pumps.keys() == set(pumps)}


def replayed(path):
    with Engine(NETWORK) as engine:
        return replay_report(engine, path, print)


def test_the_command_gives_speeds_to_the_named_pumps_and_says_which_cannot_lift(tmp_path):
    flags = ("--drive", "Booster=75:105", "--drive", "River1", "-o", tmp_path / "plant.toml")
    done = pumpwise("epanet", "import", "hillside", *flags)
    assert "Booster cannot lift in every mode and hour at 75%, 80%: left out" in done.stderr
    plant = load_plant(tmp_path / "plant.toml")
    assert plant.drives == ("River1", "Booster")
    assert list(curve_of(plant, "Booster")) == [85, 90, 95, 100, 105]


@pytest.mark.parametrize("own_speed", ["", "SPEED 0.95"])
def test_a_listed_speed_is_what_the_model_gives_with_that_speed_in_its_file(tmp_path, own_speed):
    for name, speed in (("own", own_speed), ("slow", "SPEED 0.9")):
        text = NETWORK.read_text().replace("HEAD BoosterCurve", f"HEAD BoosterCurve {speed}")
        (tmp_path / name).write_text(text.replace("LINK Booster", ";"))
    ours = curve_of(imported("Booster", path=tmp_path / "own")[0], "Booster")[90]
    theirs = curve_of(imported(path=tmp_path / "slow")[0], "Booster")[None]
    assert ours.inflow_m3h == pytest.approx(theirs.inflow_m3h, rel=1e-3)
    assert ours.pumps["Booster"].power_kw == pytest.approx(theirs.pumps["Booster"].power_kw, 1e-3)


def test_a_drive_may_run_without_its_fixed_twin_and_only_at_speeds_that_lift_beside_it():
    plant, notes = imported("River2")
    assert list(curve_of(plant, "River2")) == [90, 95, 100]
    assert min(curve_of(imported(*ALL)[0], "River1")) == 85
    assert "At 90%, River2 gives 41% of its full flow in one mode" in notes


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("Rover1", "no such pump: use River1, River2, Booster"),
        ("River1=80", "as in River1=70:100"),
        ("River1=100:70", "the lowest and the highest"),
        ("River1=0.7:1", "from 10 to 200 per cent"),
        ("River1 River1=80:100", "named twice"),
        ("River1 River2=90:100", "River1 and River2 are in one station"),
        ("Booster=20:50", "at 50% it moves no water"),
        ("Booster=75:85", "Booster cannot lift at 80%"),
    ],
)
def test_a_drive_that_cannot_be_made_is_refused_with_the_cause(flags, cause):
    with pytest.raises(InputError, match=cause):
        imported(*flags.split())


def test_each_speed_is_measured_at_that_speed_for_each_period():
    plant, _ = imported(*ALL)
    state = initial_state(plant, SOME_MONDAY)
    controller = Controller(plant, local_solver(), profile_forecaster(plant))
    tables = controller.freeze(Situation(state, {})).tables[plant.pumps["River1"].station]
    with Engine(NETWORK) as engine:
        for percent, mode in curve_of(plant, "River1", "River2").items():
            true = engine.flows(0, engine.network.initial_levels_m, [percent / 100] * 2 + [0])
            assert tables[mode.name].power_kw["River2"][0] == pytest.approx(true.power_kw[1], 1e-3)


def test_the_controller_slows_its_drives_and_a_replay_of_its_trace_agrees(tmp_path):
    plant, _ = imported(*ALL)
    run = Scenario(plant, SOME_MONDAY, SOME_MONDAY + timedelta(hours=2))
    trace = run_backtest(run, local_solver())
    write_trace(tmp_path / "trace.csv", plant, trace)
    report = replayed(tmp_path / "trace.csv")
    assert any(0 < speeds.max() < 99 for speeds in trace.speeds_percent.values())
    assert report["warnings"] == []
    assert all(abs(tank["drift_m3"]) < 0.5 for tank in report["tanks"].values())


def day_file(tmp_path, first, rest, header="River1,River2,Booster,River2_percent"):
    (path := tmp_path / "day.csv").write_text("\n".join([header, first, *[rest] * 23]))
    return path


def test_a_reference_is_followed_at_its_own_speed_or_else_at_full(tmp_path):
    plant, _ = imported("River2", "Booster")
    with Engine(NETWORK) as engine:
        reference = Reference(plant, engine, day_file(tmp_path, "0,1,1,94", "1,0,0,"))
    first, later = (
        [(*mode.pumps, mode.percent) for mode in reference.choice_at(time_s).values()]
        for time_s in (0, 3600)
    )
    assert first == [("River2", 95), ("Booster", 100)]
    assert later == [("River1", None), (None,)]


def test_a_schedule_that_runs_a_drive_at_no_speed_is_refused_by_line(tmp_path):
    with pytest.raises(InputError, match=r"line 3: River2_percent is '0', and must be from 10"):
        replayed(day_file(tmp_path, "0,0,1,0", "0,1,1,0"))


def test_an_inflow_beside_a_model_is_refused_by_name():
    plant, _ = imported(*ALL)
    spring = f'[inflows.spring]\ntank = "Low"\nprofile_m3h = {[5] * 24}'
    with pytest.raises(InputError, match=r"inflows\.spring cannot be used with \[epanet\]"):
        check_plant(parse_plant(plant.source + spring))
