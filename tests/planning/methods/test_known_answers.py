import pytest

from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.problem.problem import Switching
from tests.plants import example, state_at


@pytest.mark.parametrize(
    ("name", "start", "hours", "step_min", "method", "cost"),
    [
        ("three-tanks", "2026-01-12T08:00+01:00", 24, 10, "lp", 16.761384),
        ("three-tanks", "2026-01-12T08:00+01:00", 24, 60, "lp", 16.761384),
        ("three-tanks", "2026-10-24T08:00+02:00", 25, 10, "lp", 16.676588),
        ("four-pumps", "2026-01-12T08:00+00:00", 24, 60, "lp", 48.630432),
        ("four-pumps", "2026-01-12T08:00+00:00", 24, 60, "milp", 48.9592),
        ("four-pumps", "2026-01-12T08:00+00:00", 24, 60, "dp", 48.9592),
        ("linked-tanks", "2026-01-12T00:00+02:00", 24, 60, "lp", 1446.6775),
        ("linked-tanks", "2026-01-12T00:00+02:00", 24, 60, "milp", 1506.60),
    ],
)
def test_plain_problem_has_the_optimum_of_an_independent_model(
    solver, name, start, hours, step_min, method, cost
):
    plant = example(name)
    state, layout = state_at(plant, start), Layout(hours, step_min, None, 0)
    problem = problem_for(plant, state, Method(method), layout, Switching())
    decision = solve_by(Method(method), problem, solver)
    assert decision.rung == "target"
    assert decision.plan.cost == pytest.approx(cost, abs=1e-5)
