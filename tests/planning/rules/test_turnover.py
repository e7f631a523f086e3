"""A tank gives 600 m³ a day. At a mean of 500 m³ it turns over 120%, and cheap plans hold more."""

import numpy as np
import pytest

import pumpwise
from service.errors import InputError
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide
from service.planning.plans.plan import Rung
from service.planning.problem.problem import SoftRule, Throughput
from service.planning.verifier.verify import warnings
from service.plant.file.loader import parse_plant
from tests.plants import problem_at, problem_in, state_at, utc
from tests.works import MIDNIGHT, NOON, fixed, supply


def works(percent=150, **more):
    return supply({"P": fixed()}, tank=f"min_turnover_percent = {percent}", **more)


def turnover_percent(start_m3, volumes, hours):
    means = (np.append(start_m3, volumes[:-1]) + volumes) / 2
    return 100 * 600 / np.average(means, weights=hours)


@pytest.mark.parametrize("method", ["lp", "milp"])
def test_plan_keeps_the_tank_lower_though_that_costs_more(method):
    free, asked = (pumpwise.plan(works(each), start=MIDNIGHT, method=method) for each in (0, 150))
    for result in (free, asked):
        frame = result.to_frame()
        own = turnover_percent(500, frame.T_m3.to_numpy(), frame.minutes)
        assert result.turnover_percent["T"] == pytest.approx(own, abs=0.01)
    assert free.turnover_percent["T"] < 110 < 149.99 < asked.turnover_percent["T"]
    assert asked.cost > free.cost


@pytest.mark.parametrize("method", ["dp", "anneal", "genetic"])
def test_searches_refuse_it_by_name(method):
    with pytest.raises(InputError, match="cannot honour a least turnover"):
        pumpwise.plan(works(), start=MIDNIGHT, method=method)


def test_tank_that_shares_a_demand_is_drawn_on_though_its_water_is_dearer():
    other = "[tanks.U]\nmin_m3 = 100\nmax_m3 = 1000\ninitial_m3 = 500\n"
    other += '[pumps.Q]\ntariff = "A"\nto = "U"\n'
    plants = (works(each, more=other + fixed(60, 5)).source for each in (0, 20))
    shared = (
        parse_plant(source.replace('tanks = ["T"]', 'tanks = ["T", "U"]')) for source in plants
    )
    results = [pumpwise.plan(plant, start=MIDNIGHT, method="lp") for plant in shared]
    assert [each.turnover_percent["T"] for each in results] == pytest.approx([0, 20], abs=0.01)


@pytest.mark.parametrize("controller", ["mpc", "levels"])
def test_closed_loop_turns_the_tank_over_in_each_day(controller):
    plant = works().with_settings(cycle_min=60)
    run = pumpwise.simulate(plant, start=MIDNIGHT, days=2, controller=controller, baseline=False)
    days = run.to_frame().T_m3.to_numpy().reshape(2, -1)
    percents = 100 * 600 / days.mean(axis=1)
    assert percents[1] >= 150 if controller == "mpc" else percents.mean() >= 145
    assert run.turnover["T"].least_percent == pytest.approx(percents.min())
    assert run.minutes_outside_limits == 0


def test_the_day_so_far_counts(solver):
    plant, state = works(), state_at(works(), NOON, T=400)
    plans = [
        decide(
            problem := problem_in(plant, state, throughput={"T": Throughput(300, 12 * m3, 12)}),
            solver,
        ).plan
        for m3 in (200, 520)
    ]
    afternoon = problem.grid.hours_in(utc(NOON), utc("2026-01-13T00:00Z"))
    assert np.average(plans[1].volumes_m3["T"], weights=afternoon) < 280
    assert all(warnings(problem, plan) == () for plan in plans[1:])


def test_it_yields_to_the_limits_and_a_warning_says_so(solver):
    decision = decide(problem_at(works(900), MIDNIGHT), solver)
    assert (decision.rung, decision.plan.misses) == (Rung.TARGET, ())
    assert [each.rule for each in decision.foreseen] == [SoftRule.TURNOVER]
    assert "of its water, and not 900%, in the day that ends at Tue 00:00." in decision.reason


def test_check_says_when_it_is_out_of_reach():
    assert feasibility_warnings(works(900)) == [
        "T cannot turn over 900% a day. Even at its minimum it would turn over 600%."
    ]
    assert feasibility_warnings(works()) == []
