"""The compiled matrix and the Pyomo model are two paths to one optimum."""

import math
import shutil
import time
from dataclasses import replace

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

import pumpwise
from service.planning.fallback.ladder import decide
from service.planning.model.build import build_model
from service.planning.model.shape import shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Effort
from service.planning.solving.matrix import CompiledModel
from service.planning.solving.pyomo_solver import solve_with
from service.planning.solving.search import search
from service.plant.file.loader import parse_plant
from tests.cli.command import pumpwise as command
from tests.needs import need
from tests.planning.conflicts import conflict
from tests.planning.generated import generated_problem
from tests.plants import example

FOUR_PUMPS = {"start": "2026-01-12T08:00+00:00", "method": "milp", "hours": 24, "step_min": 60}


@pytest.fixture
def cbc():
    need(shutil.which("cbc"), "CBC")
    return "cbc"


def assert_both_paths_agree(seed, solver_name):
    problem = replace(generated_problem(seed), effort=Effort())
    # Down the ladder, until a rung has a plan. Both paths must agree on those that have none.
    for rung in (Rung.TARGET, Rung.PENALTY, Rung.RECOVERY)[seed % 3 :]:
        model = build_model(shape_of(problem, rung))
        lp = CompiledModel(model).matrix(model.read_parameters(problem))
        compiled = search(lp, problem.effort, math.inf).best
        other = solve_with(solver_name, model, problem, time.monotonic() + 120)
        assert other.exhausted
        assert (other.best is None) == (compiled is None)
        if compiled is not None:
            optimum = np.dot(compiled, lp.cost) + lp.offset
            assert pyo.value(model.pyomo.cost, exception=False) == pytest.approx(optimum, rel=1e-5)
            return
    raise AssertionError("recovery always has a plan")


@pytest.mark.parametrize("seed", range(12))
def test_cbc_on_the_pyomo_model_reaches_the_compiled_optimum(cbc, seed):
    assert_both_paths_agree(seed, cbc)


@pytest.mark.parametrize("seed", range(12, 18))
def test_pyomos_own_interface_to_highs_reaches_the_compiled_optimum(seed):
    assert_both_paths_agree(seed, "appsi_highs")


@pytest.mark.parametrize("seed", [0, 5])
def test_cbc_takes_the_same_rung_and_breaks_the_same_rules_when_rules_conflict(cbc, solver, seed):
    problem = conflict(seed)
    ours = decide(problem, solver)
    theirs = decide(replace(problem, plant=problem.plant.with_settings(solver=cbc)), solver)
    assert (theirs.rung, theirs.solver_faults) == (ours.rung, ())
    assert {each.rule for each in theirs.breaches} == {each.rule for each in ours.breaches}


def test_flag_hands_the_problem_to_cbc_and_to_nothing_else(cbc, monkeypatch):
    monkeypatch.delattr(highspy, "Highs")
    assert pumpwise.plan("four-pumps", **FOUR_PUMPS, solver=cbc).cost == pytest.approx(48.9592)


def test_setting_reaches_the_commands_worker_process(cbc, tmp_path):
    file = tmp_path / "plant.toml"
    file.write_text(f'{example("four-pumps").source}\n[controller]\nsolver = "cbc"\n')
    done = command("plan", file, "--start", FOUR_PUMPS["start"], "--method", "lp", "--json")
    assert '"cost": 48.6304' in done.stdout


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cbcc", 'solver: Pyomo knows no solver "cbcc": did you mean "cbc"?'),
        ("sh", 'solver: Pyomo knows no solver "sh"'),
        ("baron", 'solver: the solver "baron" is not installed'),
    ],
)
def test_solver_that_cannot_be_used_is_refused_before_any_plan(name, message):
    with pytest.raises(pumpwise.InputError) as refusal:
        pumpwise.plan("four-pumps", solver=name)
    assert str(refusal.value).startswith(message)
    plant = parse_plant(f'{example("four-pumps").source}\n[controller]\nsolver = "{name}"\n')
    with pytest.raises(pumpwise.InputError, match=r"four-pumps: controller\.solver: "):
        pumpwise.simulate(plant, start=FOUR_PUMPS["start"], days=1)


def test_plan_works_after_the_caller_has_run_highs_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 2)
    theirs.minimize(theirs.addVariable(lb=1))
    assert pumpwise.plan("four-pumps", **FOUR_PUMPS | {"method": "lp"}).formulation == "target"
