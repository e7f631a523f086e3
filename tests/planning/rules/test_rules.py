"""Each test's prices tempt the solver to break one rule."""

import pytest

from service.planning.fallback.ladder import decide
from service.planning.problem.problem import Problem
from service.planning.solving.model_solver import ModelSolver
from tests.plants import example, one_pump, problem_at, utc

NOON = "2026-01-12T12:00Z"
SPIKE = [("12:00", "14:00", 5.0), ("14:00", "12:00", 0.1)]
FREE_MINUTES = [("12:00", "12:04", -1.0), ("12:04", "14:00", 0.12), ("14:00", "12:00", 0.1)]


def minutes_on(plan, until, pump="P"):
    return sum(
        share * (end - start).total_seconds() / 60
        for share, start, end in zip(plan.devices[pump], plan.edges, plan.edges[1:], strict=False)
        if end <= utc(until)
    )


@pytest.mark.parametrize(("held", "minutes"), [(0, 0), (6, 6), (7, 8), (50, 50)])
def test_pump_keeps_running_through_a_price_spike_until_its_minimum_run_ends(solver, held, minutes):
    plant = one_pump(SPIKE, "min_run_min = 60")
    plan = decide(problem_at(plant, NOON, on=["P"], held={"P": held}), solver).plan
    assert minutes_on(plan, "2026-01-12T14:00Z") == pytest.approx(minutes)


@pytest.mark.parametrize("min_run", [4, 20, 45])
def test_start_commits_the_pump_for_its_minimum_run_even_past_the_short_periods(solver, min_run):
    plant = one_pump(FREE_MINUTES, f"min_run_min = {min_run}", controller="start_cost = 0")
    plan = decide(problem_at(plant, NOON), solver).plan
    assert minutes_on(plan, "2026-01-12T14:00Z") == pytest.approx(min_run)


def test_pump_does_not_start_when_its_minimum_run_would_overfill_the_tank(solver):
    plant = one_pump(FREE_MINUTES, "min_run_min = 120", controller="start_cost = 0")
    assert decide(problem_at(plant, NOON, T=900), solver).plan.devices["P"][0] == 0


def test_resting_pump_lets_free_power_pass(solver):
    plant = one_pump(FREE_MINUTES, "min_rest_min = 30", controller="start_cost = 0")
    plan = decide(problem_at(plant, NOON, held={"P": 2}), solver).plan
    assert plan.devices["P"][:3] == (0, 1, 0)


@pytest.mark.parametrize("running", [True, False])
def test_switching_cost_counts_from_the_state_that_the_plc_reports(solver, running):
    plant = one_pump(controller="mode_change_cost = 50")
    plan = decide(problem_at(plant, NOON, on=["P"] * running), solver).plan
    assert set(plan.devices["P"][: plan.whole_periods]) == {running}


def test_valve_that_a_mode_leaves_free_stays_open(solver):
    problem = problem_at(example(), "2026-01-12T12:00+01:00", on=["V1"])
    plan = decide(problem, solver).plan
    assert set(plan.devices["V1"][: plan.whole_periods]) == {1}


def test_target_is_met_in_dear_hours_when_it_must_be(solver):
    plant = one_pump(SPIKE, tank='targets = [{ at = "14:00", volume_m3 = 600 }]')
    decision = decide(problem_at(plant, NOON), solver)
    assert decision.rung == "target"
    assert decision.plan.volumes_m3["T"][decision.plan.period_at(utc("2026-01-12T13:59Z"))] > 599.99


def test_stored_inputs_replay_to_the_same_plan_whatever_was_solved_before(solver):
    for minute in range(0, 60, 10):
        decide(problem_at(example(), f"2026-01-12T03:{minute:02}+01:00", T1=200 + minute), solver)
    problem = problem_at(example(), "2026-01-12T04:00+01:00", on=["P3"], T1=400, T2=380, T3=3000)
    replayed = Problem.from_json(example(), problem.to_json())
    assert decide(replayed, ModelSolver()).plan == decide(problem, solver).plan
