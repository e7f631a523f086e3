from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from service.planning.building.build import profile_forecaster, weekly_problem
from service.planning.outlook import look_ahead
from service.planning.problem.power import merit_steps
from service.planning.problem.problem import Cap, FixedState, Schedule
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import SolverError
from service.plant.file.loader import parse_plant
from tests.plants import one_pump, state_at

CHARGE = "[tariffs.A]\ndemand_charges = [{ price_per_kw = 9 }]"
MORE_PUMPS = "".join(
    f'[pumps.P{n}]\ntariff = "A"\nmeter = "M"\nto = "T"\nflow_m3h = 100\npower_kw = 10\n'
    for n in range(6)
)


def week(more_pumps=""):
    source = one_pump(pump='meter = "M"', demand=60).source.replace("[tariffs.A]", CHARGE)
    plant = parse_plant(source + more_pumps)
    return weekly_problem(plant, state_at(plant, "2026-01-12T12:00Z"), profile_forecaster(plant))


class Slow:
    """Each solve takes 20 s on its own stopwatch."""

    def __init__(self, solver):
        self.solver, self.now_s, self.allowed_s = solver, 0.0, []

    def solve(self, problem, rung, seconds):
        self.allowed_s.append(seconds)
        self.now_s += 20
        return self.solver.solve(problem, rung, 60)


def test_the_solves_for_one_week_share_one_deadline(solver):
    slow, problem = Slow(solver), week()
    outage = FixedState("P", False, problem.grid.start, problem.grid.end)
    outlook = look_ahead(
        replace(problem, fixed_states=(outage,)), slow, Deadline(90, lambda: slow.now_s), None
    )
    assert slow.allowed_s == [90, 70, 50, 30]
    assert "min" in {miss.limit for miss in outlook.plan.misses}


def test_budgets_outlast_a_deadline_that_passes_while_a_shortfall_is_checked(solver):
    slow, problem = Slow(solver), week()
    outage = FixedState("P", False, problem.grid.start, problem.grid.start + timedelta(days=2))
    outlook = look_ahead(
        replace(problem, fixed_states=(outage,)), slow, Deadline(40, lambda: slow.now_s), None
    )
    assert slow.allowed_s == [40, 20]
    assert list(outlook.budget_kw.values()) == [10]
    assert "min" in {miss.limit for miss in outlook.plan.misses}


def test_among_many_pumps_a_budget_is_a_power_that_whole_pumps_draw(solver):
    """Seven pumps have too many combinations to choose among, and 6 kW would do on average."""
    outlook = look_ahead(week(MORE_PUMPS), solver, Deadline(60), None)
    assert list(outlook.budget_kw.values()) == [10]


def test_budgets_rise_in_the_order_in_which_the_pumps_are_efficient():
    duties = {"A": (300, 40), "B": (100, 9), "C": (200, 19)}
    plant = parse_plant(
        one_pump().source
        + "".join(
            f'[pumps.{name}]\ntariff = "A"\nto = "T"\nflow_m3h = {flow}\npower_kw = {kw}\n'
            for name, (flow, kw) in duties.items()
        )
    )
    assert merit_steps(plant, list(duties)) == [0, 9, 28, 68]


@pytest.mark.parametrize(("demand_m3h", "budget_kw"), [(99, 10), (115, 20)])
def test_budget_in_use_is_raised_for_the_expected_demand_and_not_for_forecast_error(
    solver, demand_m3h, budget_kw
):
    def outlook(demand, earlier):
        source = one_pump(pump='meter = "M"', demand=demand).source.replace("[tariffs.A]", CHARGE)
        plant = parse_plant(source + MORE_PUMPS[: len(MORE_PUMPS) // 6])
        state = state_at(plant, "2026-01-12T12:00Z")
        problem = weekly_problem(plant, state, profile_forecaster(plant))
        return look_ahead(problem, solver, Deadline(60), earlier)

    earlier = outlook(60, None)
    assert list(earlier.budget_kw.values()) == [10]
    assert list(outlook(demand_m3h, None).budget_kw.values()) == [20]
    assert list(outlook(demand_m3h, earlier).budget_kw.values()) == [budget_kw]


def test_no_solve_begins_once_the_deadline_has_passed(solver):
    slow = Slow(solver)
    with pytest.raises(SolverError, match="no time was left"):
        look_ahead(week(), slow, Deadline(0), None)
    assert slow.allowed_s == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda _: None, "no plan for the week"),
        (lambda _: 1 / 0, "the solver failed: ZeroDivisionError"),
        (lambda _: "optimal", "not a schedule"),
        (lambda _: Schedule({}), "malformed"),
        (lambda s: Schedule({"P": dict.fromkeys(("on", "off"), s.shares["P"]["on"])}), "malformed"),
        (lambda s: replace(s, peaks_kw=[float("nan")]), "a number for each peak"),
    ],
)
def test_any_failure_is_a_solver_error(solver, spoil, words):
    spoilt = SimpleNamespace(solve=lambda *request: spoil(solver.solve(*request)))
    with pytest.raises(SolverError, match=words):
        look_ahead(week(), spoilt, Deadline(60), None)


def test_rules_that_conflict_on_one_day_do_not_cost_the_week_its_budget(solver):
    problem = week()
    span = problem.grid.start + timedelta(days=3), problem.grid.start + timedelta(days=3, hours=1)
    order, cap = FixedState("P", True, *span, firm=False), Cap(("P",), 0, *span)
    outlook = look_ahead(
        replace(problem, fixed_states=(order,), caps=(cap,)), solver, Deadline(60), None
    )
    assert list(outlook.budget_kw.values()) == [10]


@pytest.mark.parametrize(("demand_m3h", "misses"), [(97, False), (110, True)])
def test_allowance_for_forecast_error_causes_no_warning(solver, demand_m3h, misses):
    plant = parse_plant(one_pump(demand=demand_m3h).source.replace("[tariffs.A]", CHARGE))
    problem = weekly_problem(plant, state_at(plant, "2026-01-12T12:00Z"), profile_forecaster(plant))
    outlook = look_ahead(problem, solver, Deadline(60), None)
    assert any(miss.limit == "min" for miss in outlook.plan.misses) == misses
