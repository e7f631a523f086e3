"""What water is worth in a large reservoir, and which of two equal pumps lifts it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from service.control.cycle.conditions import outlook_conditions
from service.control.cycle.controller import Controller, Situation
from service.control.records import Switch
from service.control.sensing.availability import Availability, Outage
from service.control.sensing.timers import RunTimers
from service.forecast.learning import forecast_demand
from service.planning.building.build import controller_problem, needs_outlook, profile_forecaster
from service.planning.building.refills import tanks_to_refill
from service.planning.fallback.ladder import decide
from service.planning.plans.plan import Rung
from service.planning.verifier.verified import RejectedError, verified
from tests.plants import FLAT, PEAKY_M3H, WELL, chain, example, problem_at, state_at, tower, utc

CHEAP_WEEKENDS = """[
    { from = "00:00", to = "24:00", days = "weekdays", price_per_kwh = 0.25 },
    { from = "00:00", to = "24:00", days = "weekends", price_per_kwh = 0.08 },
]"""
TWIN = '[pumps.Q]\ntariff = "A"\nto = "T"\nflow_m3h = 54\npower_kw = 14'


def cycle(plant, solver, state, available=None):
    controller = Controller(plant, solver, profile_forecaster(plant))
    return controller, controller.decide(controller.freeze(Situation(state, {}, available))).plan


def hours_run(plan):
    return np.diff(plan.edges) @ np.array(plan.devices["P"]) / timedelta(hours=1)


def test_only_a_plant_that_can_carry_water_over_looks_a_week_ahead():
    assert needs_outlook(tower(2000))
    assert not needs_outlook(tower(75))
    assert not needs_outlook(example())


@pytest.mark.parametrize("initial_m3", [100, 2000])
def test_reservoir_waits_for_the_weekend_whatever_its_initial_volume(solver, initial_m3):
    plant = tower(2000, periods=CHEAP_WEEKENDS, initial_m3=initial_m3)
    _, plan = cycle(plant, solver, state_at(plant, "2026-05-13T12:00Z", T=1800))
    assert hours_run(plan) == pytest.approx(0, abs=0.01)


def test_reservoir_is_filled_at_the_weekend_for_the_week(solver):
    plant = tower(2000, periods=CHEAP_WEEKENDS)
    _, plan = cycle(plant, solver, state_at(plant, "2026-05-16T00:00Z", T=450))
    assert hours_run(plan) == pytest.approx(24, abs=0.01)


@pytest.mark.parametrize(("volume_m3", "by_day"), [(3500, False), (1500, True)])
def test_reservoir_is_kept_up_at_the_dear_rate_only_below_half(solver, volume_m3, by_day):
    """The nights alone supply 378 of the 504 m³ that a day takes."""
    plant = tower(4000)
    _, plan = cycle(plant, solver, state_at(plant, "2026-05-11T08:00Z", T=volume_m3))
    dear = np.array(plan.prices["A"]) > 0.2
    assert (np.array(plan.devices["P"])[dear] > 1e-6).any() == by_day


def test_reservoir_that_will_run_down_in_days_is_announced_with_its_cause(solver):
    plant = tower(2000)
    tripped = Availability({"P": Outage("fault", False, "P has tripped.")}, {}, {})
    state = state_at(plant, "2026-05-13T12:00Z", T=1900)
    controller, plan = cycle(plant, solver, state, tripped)
    (warning,) = outlook_conditions(plant, controller.week, plan, tripped)
    assert warning.message.startswith("On the week's outlook, T will be below its minimum")
    assert "by Sun" in warning.message
    assert warning.message.endswith("That is because P has tripped.")


@pytest.mark.parametrize(("worn", "rested"), ["PQ", "QP"])
def test_of_two_equal_pumps_the_one_that_has_run_less_starts(solver, worn, rested):
    plant = tower(periods=FLAT, more=TWIN)
    state = replace(state_at(plant, "2026-05-11T12:00Z", T=50), week_h={worn: 30, rested: 20})
    _, plan = cycle(plant, solver, state)
    assert (plan.devices[worn][0], plan.devices[rested][0]) == (0, 1)


def test_pump_whose_equal_has_tripped_refills_the_tank_alone(solver):
    plant = tower(periods=FLAT, more=TWIN)
    state = replace(state_at(plant, "2026-05-11T12:00Z", T=58), week_h={"P": 30, "Q": 20})
    tripped = Availability({"Q": Outage("fault", False, "Q has tripped.")}, {}, {})
    assert cycle(plant, solver, state, tripped)[1].devices["P"][0] == 1


def test_running_hours_are_recalled_after_a_restart_and_forgotten_after_a_week():
    plant, now = tower(more=TWIN), utc("2026-05-11T12:00Z")
    switches = [(-50, "P", True), (-47, "P", False), (-1, "Q", True)]
    past = [Switch(plant.name, now + timedelta(hours=h), pump, on) for h, pump, on in switches]
    timers = RunTimers(plant, past, now, 0.0)
    assert timers.week_s(0.0) == {"P": 3 * 3600, "Q": 3600}
    assert timers.week_s(122 * 3600.0) == {"P": 0, "Q": 123 * 3600}


def test_valve_is_timed_while_it_is_open_but_has_no_running_hours():
    plant, now = example(), utc("2026-05-11T12:00Z")
    moves = [(-30, True), (-20, False), (-4, True)]
    past = [Switch(plant.name, now + timedelta(minutes=at), "V1", on) for at, on in moves]
    timers = RunTimers(plant, past, now, 0.0)
    assert timers.running_s(0.0) == {"V1": 240}
    assert timers.week_s(0.0) == dict.fromkeys(plant.pumps, 0)


def test_plan_allows_for_more_demand_on_the_way_to_a_target_and_not_after_it():
    plant = tower(400, tank='targets = [{ at = "16:00", volume_m3 = 400 }]')

    def forecaster(start, end):
        return {"D": forecast_demand({}, plant.timezone, start, end, profile=PEAKY_M3H)}

    problem = controller_problem(plant, state_at(plant, "2026-05-11T12:00Z"), forecaster)
    due = problem.grid.period_ending(problem.goals[0].time) + 1
    extra_m3h = np.subtract(problem.demand_m3h["D"], problem.forecast_m3h["D"])
    assert (extra_m3h[:due] > 0).all() and not extra_m3h[due:].any()


@pytest.mark.parametrize("left", [2, 3, 4])
@pytest.mark.parametrize(("volume_m3", "starts"), [(220, False), (120, True)])
def test_capped_booster_waits_until_its_tower_has_room(solver, left, volume_m3, starts):
    plant = chain(booster="max_starts_per_day = 8")
    problem = problem_at(plant, "2026-05-11T09:30Z", G=48, T=volume_m3)
    caps = (replace(problem.start_caps[0], starts=left), *problem.start_caps[1:])
    plan = decide(replace(problem, start_caps=caps), solver).plan
    assert any(plan.devices["P"][: plan.whole_periods]) == starts


def test_last_start_of_the_day_is_not_saved_through_a_cheap_last_hour(solver):
    periods = """[
        { from = "23:00", to = "07:00", price_per_kwh = 0.16 },
        { from = "07:00", to = "23:00", price_per_kwh = 0.2 },
    ]"""
    plant = tower(300, "max_starts_per_day = 3", periods=periods)
    problem = problem_at(plant, "2026-05-11T23:00Z", T=60)
    caps = (replace(problem.start_caps[0], starts=1), *problem.start_caps[1:])
    assert decide(replace(problem, start_caps=caps), solver).plan.devices["P"][0]


@pytest.mark.parametrize(("cap", "foreseen"), [(2, True), (8, False)])
def test_plan_says_beforehand_that_its_runs_will_pass_a_cap(solver, cap, foreseen):
    plant = tower(pump=f"max_starts_per_day = {cap}")
    decision = decide(problem_at(plant, "2026-05-11T00:00Z"), solver)
    assert ("P's cap on starts a day gives way today by" in decision.reason) == foreseen
    assert [breach.rule for breach in decision.foreseen] == ["starts"] * foreseen
    # A breach would let the dispatcher pass the cap.
    assert decision.breaches == ()


@pytest.mark.parametrize("overdrafts", [{-1: 1}, {0: 0.5}, {0: -1}, {0: float("nan")}, None])
def test_answer_whose_excess_starts_make_no_sense_is_rejected(solver, overdrafts):
    problem = problem_at(tower(pump="max_starts_per_day = 8"), "2026-05-11T00:00Z")
    schedule = replace(solver.solve(problem, Rung.TARGET, 60), overdrafts=overdrafts)
    with pytest.raises(RejectedError, match="malformed"):
        verified(problem, schedule, Rung.TARGET)


@pytest.mark.parametrize(("margin_m3", "calling"), [(0, ()), (15, ("T",))])
def test_water_in_the_margin_is_not_counted_on_to_last_until_the_price_falls(margin_m3, calling):
    problem = problem_at(tower(), "2026-05-11T21:30Z", T=42)
    limits = replace(problem.limits["T"], low_margin_m3=(margin_m3,) * len(problem.grid))
    assert tanks_to_refill(replace(problem, limits={"T": limits})) == calling


@pytest.mark.parametrize("hour", ["02", "08"])
def test_call_for_water_does_not_end_the_run_of_a_pump_that_shares_the_peak(solver, hour):
    site, charge = 'meter = "site"', "demand_charges = [{ price_per_kw = 12 }]"
    plant = tower(300, f'from = "G"\n{site}', periods=FLAT, tariff=charge, more=WELL + site)
    problem = problem_at(plant, f"2026-05-11T{hour}:00Z", on=["P"], T=200, G=70)
    plan = decide(problem, solver).plan
    assert problem.calling == ("G",)
    assert (plan.devices["P"][0], plan.devices["W"][0]) == (1, 0)
