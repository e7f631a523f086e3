"""Every other ten minutes are cheap, so a pump with no cap would start three times an hour."""

from dataclasses import replace

import pytest

import pumpwise
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.verifier.verify import verify
from service.plant.file.loader import parse_plant
from tests.plants import problem_in, state_at
from tests.works import (
    MIDNIGHT,
    fixed,
    starts_of,
    supply,
    wet_well,
)


def flickering(cap=""):
    plant = supply({"P": f"{fixed()}\n{cap}"}, demand=30, top=20)
    clock = [f"{minute // 60}:{minute % 60:02}" for minute in range(0, 1441, 10)]
    periods = ", ".join(
        f'{{ from = "{clock[n]}", to = "{clock[n + 1]}", price_per_kwh = {0.1 + n % 2} }}'
        for n in range(144)
    )
    old = plant.source[plant.source.index("periods") :].partition("\n")[0]
    return parse_plant(plant.source.replace(old, f"periods = [{periods}]"))


def most_in_an_hour(running, step_min):
    starts = starts_of(running) * step_min
    return max(int(((starts >= each) & (starts < each + 60)).sum()) for each in starts)


@pytest.mark.parametrize("method", ["milp", "dp", "anneal", "genetic"])
def test_no_sixty_minutes_hold_more_starts_than_the_cap(method):
    plans = (
        pumpwise.plan(flickering(cap), start=MIDNIGHT, method=method, hours=2, step_min=10)
        for cap in ("", "max_starts_per_hour = 2")
    )
    assert [most_in_an_hour(each.to_frame().P, 10) for each in plans] == [3, 2]


def test_search_and_model_agree_on_what_the_cap_costs():
    plant = flickering("max_starts_per_hour = 1")
    milp, dp = (
        pumpwise.plan(plant, start=MIDNIGHT, method=m, hours=3, step_min=10) for m in ("milp", "dp")
    )
    assert milp.cost == pytest.approx(dp.cost)


def test_starts_from_before_the_plan_count_until_they_are_an_hour_old(solver):
    plant = supply({"P": f"{fixed()}\nmax_starts_per_hour = 2"})
    problem = problem_in(plant, state_at(plant, MIDNIGHT, T=120), started_min_ago={"P": (10, 50)})
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        first = starts_of(decision.plan.devices["P"])[0]
        assert (decision.breaches, problem.grid.offsets_min[first] >= 10) == ((), True)
    assert problem.grid.offsets_min[first] == 10


def test_it_gives_way_to_a_tank_at_its_minimum_and_says_so(solver):
    plant = supply({"P": f"{fixed()}\nmax_starts_per_hour = 1"})
    problem = problem_in(plant, state_at(plant, MIDNIGHT, T=100), started_min_ago={"P": (5,)})
    decision = decide(problem, solver)
    assert decision.plan.devices["P"][0] == 1
    assert "P's cap on starts an hour gives way at 00:00." in decision.reason
    strict = replace(decision.problem, soft=())
    assert verify(strict, decision.plan, Rung.RECOVERY) == [
        "P starts more often in an hour than it may"
    ]


def test_closed_loop_keeps_it_across_cycles():
    runs = (
        pumpwise.simulate(
            flickering(cap), start=MIDNIGHT, days=0.125, baseline=False, set={"start_cost": 0}
        )
        for cap in ("", "max_starts_per_hour = 2")
    )
    assert [most_in_an_hour(run.to_frame().P, 1) for run in runs] == [3, 2]


def test_check_says_when_a_wet_well_is_too_small_for_the_cap():
    small, large = (
        wet_well({"P": f"{fixed()}\nmax_starts_per_hour = 2"}, inflow=30, top=top)
        for top in (5, 10)
    )
    assert feasibility_warnings(small) == [
        "T needs a start of P every 18 minutes at times, "
        "and max_starts_per_hour allows 2. The cap will give way."
    ]
    assert feasibility_warnings(large) == []
