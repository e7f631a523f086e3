"""Which rule gives way when not all can be kept, with a solver and under level control."""

from dataclasses import replace
from datetime import timedelta

import pytest

from service.planning.building.build import controller_problem, profile_forecaster
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.problem.problem import Cap, FixedState, Problem
from tests.planning.conflicts import BLEND, two_towers
from tests.plants import one_pump, state_at, utc

NOON = utc("2026-01-12T12:00Z")


def hours(first, last):
    return NOON + timedelta(hours=first), NOON + timedelta(hours=last)


def order(device, first, last):
    return FixedState(device, True, *hours(first, last), firm=False)


def stopped(device, first, last):
    return FixedState(device, False, *hours(first, last))


def at_noon(plant, fixed_states=(), caps=(), starts=None, **state):
    state = replace(state_at(plant, NOON.isoformat(), **state), starts_today=starts or {})
    edges = [time for each in (*fixed_states, *caps) for time in (each.start, each.end)]
    problem = controller_problem(plant, state, profile_forecaster(plant), edges)
    return replace(problem, fixed_states=tuple(fixed_states), caps=tuple(caps))


def named(decision):
    assert all(breach.message in decision.reason for breach in decision.breaches)
    return {(breach.rule, breach.subject) for breach in decision.breaches}


def outside(decision):
    return [miss.limit for miss in decision.plan.misses if miss.limit in ("min", "max")]


@pytest.fixture(params=["recovery", "levels"])
def plan_for(request, solver):
    def plan_for(problem):
        by_levels = request.param == "levels"
        decision = decide_by_levels(problem, []) if by_levels else decide(problem, solver)
        assert (decision.rung, decision.solver_faults) == (request.param, ())
        return decision

    return plan_for


def test_rest_gives_way_at_the_tanks_minimum_and_no_sooner(plan_for):
    plant = one_pump(pump="min_rest_min = 120", demand=60)
    decision = plan_for(at_noon(plant, held={"P": 100}, T=105))
    assert (named(decision), outside(decision)) == ({("timer", "P")}, [])
    assert "P's minimum rest gives way at 12:04." in decision.reason
    assert decision.plan.devices["P"][:3] == (0, 0, 1)


def test_start_cap_gives_way_at_the_tanks_minimum(plan_for):
    plant = one_pump(pump="max_starts_per_day = 3", demand=60)
    decision = plan_for(at_noon(plant, starts={"P": 3}, T=105))
    assert (named(decision), outside(decision)) == ({("starts", "P")}, [])


def test_minimum_run_gives_way_at_the_tanks_maximum(plan_for):
    decision = plan_for(at_noon(one_pump(pump="min_run_min = 90"), on=["P"], held={"P": 80}, T=990))
    assert (named(decision), outside(decision)) == ({("timer", "P")}, [])


def test_level_control_keeps_a_rest_while_another_pump_can_raise_the_tank():
    problem = at_noon(two_towers(("", "min_rest_min = 90")), held={"Q": 80}, T=90)
    decision = decide_by_levels(problem, [])
    assert named(decision) == set()
    assert decision.plan.mode_in("S", 0) == "to_T"


def test_rest_holds_for_a_tank_that_its_pump_cannot_fill(plan_for):
    decision = plan_for(at_noon(two_towers(("", "min_rest_min = 90")), held={"Q": 80}, U=20))
    assert (named(decision), outside(decision)) == (set(), ["min"])


def test_order_is_followed_until_the_tank_is_full_and_does_not_come_back(plan_for):
    plant = one_pump(controller="long_period_min = 30")
    decision = plan_for(at_noon(plant, [order("P", 0, 12)], on=["P"], T=800))
    assert (named(decision), outside(decision)) == ({("order", "P")}, [])
    assert timedelta(hours=2) <= decision.breaches[0].time - NOON <= timedelta(hours=2.25)
    rest = slice(*map(decision.plan.period_at, hours(3, 11)))
    assert max(decision.plan.devices["P"][rest]) == pytest.approx(0, abs=1e-6)


def test_order_that_fills_one_tank_holds_while_another_runs_low(plan_for):
    decision = plan_for(at_noon(two_towers(), [order("V", 0, 1), stopped("Q", 0, 1)], T=105))
    assert (named(decision), outside(decision)) == (set(), ["min"])


def test_firm_hold_stands_though_the_tank_runs_dry(plan_for):
    decision = plan_for(at_noon(one_pump(demand=60), [stopped("P", 0, 6)], T=105))
    assert (named(decision), outside(decision)) == (set(), ["min"])
    assert max(decision.plan.devices["P"][: decision.plan.period_at(hours(0, 6)[1])]) == 0


def test_timer_gives_way_before_a_blending_rule(plan_for):
    plant = two_towers(("min_rest_min = 60", "min_run_min = 60"), BLEND)
    decision = plan_for(at_noon(plant, on=["Q"], held={"P": 30, "Q": 30}))
    assert {rule for rule, _ in named(decision)} == {"timer"}


def test_blending_rule_and_power_cap_hold_though_the_tank_runs_low(plan_for):
    """Q alone would break the blending rule, and P the power cap."""
    problem = at_noon(two_towers(tank=BLEND), caps=[Cap(("P", "Q"), 5, *hours(0, 3))], T=105)
    decision = plan_for(problem)
    assert (named(decision), outside(decision)) == (set(), ["min"])


def test_blending_rule_gives_way_to_firm_states(plan_for):
    fixed_states = [stopped("P", 0, 1), FixedState("Q", True, *hours(0, 1))]
    assert named(plan_for(at_noon(two_towers(tank=BLEND), fixed_states))) == {("blend", "T")}


def test_power_cap_that_must_give_way_is_no_reason_to_overfill_a_tank(plan_for):
    fixed_states, caps = [FixedState("P", True, *hours(1, 2))], [Cap(("P", "Q"), 0, *hours(0, 2))]
    decision = plan_for(at_noon(two_towers(demand=(20, 0)), fixed_states, caps, U=399))
    assert (named(decision), outside(decision)) == ({("power", "P")}, [])


def test_order_far_ahead_that_cannot_be_met_is_named_and_the_plant_stays_in_control(plan_for):
    """Q's water may enter only with P's, and P is booked out."""
    fixed_states = [order("Q", 15, 17), stopped("P", 15, 17)]
    decision = plan_for(at_noon(two_towers(tank=BLEND), fixed_states))
    assert (named(decision), outside(decision)) == ({("order", "Q")}, [])
    assert "Q is forced on, but the order cannot be followed at Tue 03:00." in decision.reason


def test_timer_that_has_given_way_to_an_order_does_not_stop_the_pump_again(plan_for):
    problem = at_noon(one_pump(pump="min_rest_min = 90"), [order("P", 0, 2)], held={"P": 80})
    assert named(plan_for(problem)) == {("timer", "P")}


def test_problem_stored_without_the_newer_keys_has_firm_states_and_no_soft_rule():
    problem = at_noon(one_pump(), [FixedState("P", True, *hours(0, 1))])
    stored = problem.to_json()
    del stored["soft"], stored["holds"][0]["firm"]
    assert Problem.from_json(problem.plant, stored) == problem


def test_outage_in_a_stored_cycle_loads_from_the_key_holds():
    problem = at_noon(one_pump(), [stopped("P", 0, 1)])
    times = {"start": "2026-01-12T12:00:00Z", "end": "2026-01-12T13:00:00Z"}
    stored = problem.to_json() | {"holds": [{"device": "P", "on": False, **times}]}
    assert "fixed_states" not in stored
    assert Problem.from_json(problem.plant, stored).fixed_states == (stopped("P", 0, 1),)


def test_plan_in_which_a_rule_gives_way_is_not_called_proven(plan_for):
    assert not plan_for(at_noon(one_pump(), [order("P", 0, 12)], T=800)).proven
