import math
from dataclasses import replace

import numpy as np
import pytest

from service.planning.model.build import build_model
from service.planning.model.search import search
from service.planning.model.shape import shape_of
from service.planning.model.translation import Translation
from service.planning.plan import Rung
from service.planning.problem import Effort
from tests.plants import example, problem_at, with_settings


def matrix(problem):
    model = build_model(shape_of(problem, Rung.TARGET))
    return Translation(model).matrix(model.read_parameters(problem))


@pytest.mark.parametrize("name", ["three-tanks", "four-pumps", "linked-tanks"])
def test_diving_to_the_end_finds_the_optimum_that_highs_proves(name):
    plant = with_settings(example(name), short_periods_min=(10, 10, 10))
    lp = matrix(problem_at(plant, "2026-01-12T01:00Z"))
    dived, proven = (search(lp, Effort(max_nodes=n), math.inf).best for n in (100_000, None))
    assert np.dot(dived, lp.cost) == pytest.approx(np.dot(proven, lp.cost), abs=1e-5)


def test_diving_reports_a_problem_that_only_fractions_could_solve():
    plant = with_settings(example(), short_periods_min=(30,))
    lp = matrix(problem_at(plant, "2026-01-12T07:30+01:00", T1=495, T2=493, T3=3700))
    assert search(lp, Effort(max_nodes=100), math.inf).best is None
    lp = replace(lp, integers=lp.integers[:0])
    assert search(lp, Effort(), math.inf).best is not None
