import math
from dataclasses import replace

import numpy as np
import pytest

from service.planning.building.build import profile_forecaster
from service.planning.building.published import published_problem
from service.planning.model.build import build_model
from service.planning.model.shape import shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Effort
from service.planning.solving import diving
from service.planning.solving.matrix import CompiledModel
from service.planning.solving.search import search
from tests.plants import example, problem_at, state_at, tower, with_settings


def matrix(problem, rung=Rung.TARGET):
    model = build_model(shape_of(problem, rung))
    return CompiledModel(model).matrix(model.read_parameters(problem))


@pytest.mark.parametrize("name", ["three-tanks", "four-pumps", "linked-tanks"])
@pytest.mark.parametrize("backwards", [False, True])
def test_diving_to_the_end_finds_the_optimum_that_highs_proves(name, backwards):
    plant = with_settings(example(name), short_periods_min=(10, 10, 10))
    lp = matrix(problem_at(plant, "2026-01-12T01:00Z"))
    efforts = Effort(max_nodes=100_000, backwards=backwards), Effort()
    dived, proven = (search(lp, effort, math.inf).best for effort in efforts)
    assert np.dot(dived, lp.cost) == pytest.approx(np.dot(proven, lp.cost), abs=1e-5)


def test_published_controller_gets_its_optimum_shortly_before_a_target():
    plant, on = example(), ("P1", "P3", "V1")
    state = state_at(plant, "2026-01-12T07:10+01:00", on, T1=470, T2=485, T3=3515)
    problem = published_problem(plant, state, profile_forecaster(plant))
    lp = matrix(problem, Rung.PENALTY)
    dived, proven = (search(lp, effort, math.inf).best for effort in (problem.effort, Effort()))
    assert np.dot(dived, lp.cost) == pytest.approx(np.dot(proven, lp.cost), abs=0.01)


def test_search_among_capped_twins_ends_early_and_within_a_start_or_two_of_the_best(monkeypatch):
    cap = "max_starts_per_day = 5"
    twin = f'[pumps.Q]\ntariff = "A"\nto = "T"\nflow_m3h = 54\npower_kw = 14\n{cap}'
    problem = problem_at(tower(45, cap, more=twin), "2026-05-11T10:00Z")
    lp, solves, relax = matrix(problem), [], diving._relax
    monkeypatch.setattr(diving, "_relax", lambda *node: solves.append(node) or relax(*node))
    dived, proven = (search(lp, effort, math.inf).best for effort in (problem.effort, Effort()))
    with_widening = len(solves)
    assert with_widening < problem.effort.max_nodes / 4
    assert np.dot(dived - proven, lp.cost) < 2 * problem.weights.start["P"]
    search(lp, replace(problem.effort, widening=False), math.inf)
    assert len(solves) - with_widening > 2 * with_widening


def test_diving_reports_a_problem_that_only_fractions_could_solve():
    plant = with_settings(example(), short_periods_min=(30,))
    lp = matrix(problem_at(plant, "2026-01-12T07:30+01:00", T1=495, T2=493, T3=3700))
    assert search(lp, Effort(max_nodes=100), math.inf).best is None
    lp = replace(lp, integers=lp.integers[:0])
    assert search(lp, Effort(), math.inf).best is not None
