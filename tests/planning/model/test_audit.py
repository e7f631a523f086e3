"""The model can be printed, written to a file and solved with nothing of ours."""

import re
from dataclasses import replace
from io import StringIO
from pathlib import Path

import highspy
import pyomo.core as pyo
import pytest

import pumpwise
from service.planning.model.build import build_model
from service.planning.model.export import model_text
from service.planning.model.shape import shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.problem import SoftRule, Switching
from service.plant.file.loader import parse_plant
from tests.cli.command import pumpwise as command
from tests.planning.conflicts import conflict
from tests.planning.fallback.test_generated_works import generated as generated_works
from tests.planning.generated import generated_problem
from tests.plants import example, problem_at

KNOWN = "--start 2026-01-12T08:00+01:00 --hours 24 --step-min 60 --method lp"
PAGE = (Path(__file__).parents[3] / "docs" / "model.md").read_text("utf-8")


def solved_by_plain_highs(path):
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


def test_command_writes_a_model_that_plain_highs_solves_to_the_known_answer(tmp_path):
    done = command("plan", "three-tanks", *KNOWN.split(), "--write-model", tmp_path / "m.lp")
    assert done.returncode == 0, done.stderr
    highs = solved_by_plain_highs(tmp_path / "m.lp")
    assert highs.getObjectiveValue() == pytest.approx(16.761384, abs=1e-6)
    assert "balance(T1_4)" in highs.getLp().row_names_
    assert "volume(T1_23)" in highs.getLp().col_names_


@pytest.mark.parametrize("name", ["m.lp", "m.MPS"])
def test_file_keeps_whole_modes_whole(tmp_path, name):
    start = "2026-01-12T08:00+00:00"
    pumpwise.plan("four-pumps", start=start, method="milp", write_model=tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / name.lower())
    assert solved_by_plain_highs(path).getObjectiveValue() == pytest.approx(48.9592)


def test_file_holds_the_rung_that_gave_the_plan(tmp_path):
    start, path = "2026-01-12T07:00+01:00", tmp_path / "m.lp"
    result = pumpwise.plan("three-tanks", start=start, volume={"T3": 2000}, write_model=path)
    assert result.formulation == "penalty"
    assert solved_by_plain_highs(path).getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.mark.parametrize("mps", [False, True])
def test_names_that_the_formats_cannot_spell_stay_distinct(tmp_path, mps):
    source = example("four-pumps").source
    tank = next(iter(example("four-pumps").tanks))
    others = "".join(
        f'[tanks."{name}"]\nmin_m3 = 0\nmax_m3 = 9\ninitial_m3 = 5\n'
        f'[valves."{name}v"]\nto = "{name}"\nflow_m3h = 1\n'
        for name in ("Depósito-1", "Deposito_1", "水塔", "水池", "x" * 60 + "a", "x" * 60 + "b")
    )
    problem = problem_at(parse_plant(f"{source}\n{others}"), "2026-01-12T08:00Z")
    path = tmp_path / ("m.mps" if mps else "m.lp")
    path.write_text(text := model_text(problem, Rung.RECOVERY, mps=mps), "utf-8")
    comment = "* " if mps else "\\ "
    assert all(line.isascii() or line.startswith(comment) for line in text.splitlines())
    key = {name: word for word, name in re.findall(r'(\S+) stands for "(.*)"', text)}
    assert (key["水塔"], key["水池"], key["Depósito-1"]) == ("__", "__.2", "Deposito_1.2")
    assert tank not in key
    rows = solved_by_plain_highs(path).getLp().row_names_
    balances = {row for row in rows if row.startswith("balance(")}
    assert len(balances) == 7 * len(problem.grid)
    assert {f"balance({word}_0)" for word in (tank, "Deposito_1", "Deposito_1.2")} <= balances


def test_other_ending_is_refused_before_any_solve(tmp_path):
    with pytest.raises(pumpwise.InputError, match=r"write_model: .*must end in \.lp or \.mps"):
        pumpwise.plan("city", write_model=tmp_path / "m.txt")


def test_parameters_hold_the_numbers_of_the_problem_last_loaded():
    first, second = (problem_at(example(), "2026-01-12T08:00Z", T1=m3) for m3 in (300, 400))
    model = build_model(shape_of(first, Rung.TARGET))
    for problem in (first, second):
        loaded = model.load(problem)
        assert pyo.value(loaded.start_m3["T1"]) == problem.state.volumes_m3["T1"]
    assert pyo.value(loaded.balance["T1", 4].upper) == second.demand_m3h["D1"][4]
    loaded.pprint(printed := StringIO())
    assert "volume[T1,4] - volume[T1,3]" in printed.getvalue()


def test_name_that_is_used_twice_is_refused():
    model = build_model(shape_of(problem_at(example(), "2026-01-12T08:00Z"), Rung.TARGET))
    with pytest.raises(ValueError, match="declared twice"):
        model.require("balance", ("T1", 4), model.volumes["T1"][4] >= 0)
    with pytest.raises(ValueError, match="declared twice"):
        model.variables("volume", "T1")
    with pytest.raises(ValueError, match="two parameters"):
        model.parameter("start_m3", lambda problem, tank: 0.0, "T1")


def test_the_model_page_names_every_variable_parameter_and_constraint():
    generated = [generated_problem(seed) for seed in range(8)]
    problems = [
        *generated,
        *(replace(each, whole_peaks=False, switching=Switching(1, 9)) for each in generated[:4]),
        *(replace(conflict(seed), soft=tuple(SoftRule)) for seed in range(8)),
        *(replace(generated_works(seed)[0], soft=tuple(SoftRule)) for seed in range(16)),
    ]
    names = {
        component.name
        for number, problem in enumerate(problems)
        for rung in [Rung.TARGET if number < 4 else Rung.RECOVERY]
        for component in build_model(shape_of(problem, rung)).pyomo.component_objects(
            (pyo.Var, pyo.Param, pyo.Constraint)
        )
    }
    assert len(names) > 60
    prices = {name for name in names if name.endswith("_price")}
    assert names - prices - set(re.findall(r"`(\w+)[`\[]", PAGE)) == set()
