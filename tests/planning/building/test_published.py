from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks._direct import solve_directly
from service.planning.building.published import published_problem, yesterday_forecaster
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Effort
from service.planning.solving.worker import local_solver
from tests.plants import example, state_at


def test_published_settings_have_the_optimum_of_the_papers_own_equations():
    plant = example()
    state = state_at(plant, "2026-01-12T23:50+01:00", T1=230, T2=200, T3=2600)
    problem = published_problem(plant, state, yesterday_forecaster(plant, {}))
    schedule = local_solver().solve(replace(problem, effort=Effort()), Rung.TARGET, 120)
    modes = np.array([[name == "c0", *row[:30]] for name, row in schedule.shares["wells"].items()])
    cost = assemble_plan(problem, schedule).cost + 0.1 * np.abs(np.diff(modes)).sum()
    assert problem.grid.hours == pytest.approx([1 / 60] * 30 + [0.5] * 47)
    assert cost == pytest.approx(solve_directly(problem), rel=2e-4)


def test_published_forecast_is_yesterdays_hour():
    plant = example()
    now = state_at(plant, "2026-01-12T10:00Z").time
    history = {"D1": {now - timedelta(hours=23): 77.0}}
    curve = yesterday_forecaster(plant, history)(now, now + timedelta(hours=2))["D1"].expected
    assert curve.values == (plant.demands["D1"].profile_m3h[11], 77.0)
