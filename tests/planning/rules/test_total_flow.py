"""Two pumps could do a day's work in the cheap morning, if no rule bound their total flow."""

from dataclasses import replace

import numpy as np
import pytest

import pumpwise
from service.errors import InputError
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState, SoftRule
from service.planning.verifier.verify import verify
from tests.plants import problem_at, utc
from tests.works import (
    MIDNIGHT,
    fixed,
    flow_rule,
    speeds,
    supply,
    wet_well,
)

METHODS = ["lp", "milp", "dp", "anneal", "genetic"]


def works(keys, make=supply, **more):
    return make({"P": fixed(20, 4), "Q": fixed(60, 10)}, flow_rule("PQ", keys), **more)


def totals(result):
    frame = result.to_frame()
    return 20 * frame.P + 60 * frame.Q


@pytest.mark.parametrize("method", METHODS)
def test_least_flow_runs_through_the_dear_hours(method):
    result = pumpwise.plan(
        works("min_m3h = 15", demand=30), start=MIDNIGHT, method=method, step_min=120
    )
    assert totals(result).min() >= 20 - 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_greatest_flow_pushes_pumping_into_the_dear_hours(method):
    plant = works("max_m3h = 70", demand=40, top=2000)
    result = pumpwise.plan(plant, start=MIDNIGHT, method=method, step_min=120)
    # Fractions could give 70 m³/h, but no pumps do.
    assert totals(result).max() == pytest.approx(60)
    assert result.cost >= 12 * 10 * 0.1 + 4 * 10 * 0.3 - 1e-6


@pytest.mark.parametrize(("price", "flows"), [(0.1, {0, 50}), (0.5, {25})])
def test_flow_changes_only_while_the_saving_is_worth_the_price(price, flows):
    """Each m³/h moved to the morning saves 0.4, and makes three changes of 1 m³/h."""
    plant = supply({"Q": fixed()}, flow_rule("Q", f"change_cost = {price}"))
    result = pumpwise.plan(plant, start=MIDNIGHT, method="lp")
    assert set((60 * result.to_frame().Q).round(3)) == flows
    assert result.cost == pytest.approx(10 if 0 in flows else 20)


@pytest.mark.parametrize("method", ["dp", "anneal", "genetic"])
def test_searches_refuse_a_price_on_changes_by_name(method):
    with pytest.raises(InputError, match="cannot honour a price on changes of flow"):
        pumpwise.plan(works("change_cost = 1"), start=MIDNIGHT, method=method)


def test_aggregation_refuses_a_rule_that_tells_its_pumps_apart():
    pumps = dict.fromkeys("PQ", fixed() + '\nmeter = "M"')
    with pytest.raises(InputError, match="cannot honour the flow rule F"):
        pumpwise.plan(supply(pumps, flow_rule("P", "change_cost = 1")), method="lp", aggregate=True)


def test_drive_keeps_a_band_that_lies_between_two_listed_speeds(solver):
    plant = supply({"W": speeds()}, flow_rule("W", "min_m3h = 48\nmax_m3h = 52"), demand=50)
    problem = problem_at(plant, MIDNIGHT, T=300)
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert (decision.breaches, decision.solver_faults) == ((), ())
        assert (
            88 - 1e-3
            <= min(percents := decision.plan.speeds_percent["W"])
            <= max(percents)
            <= 92.001
        )


@pytest.mark.parametrize(("make", "volume_m3"), [(supply, 995), (wet_well, 101)])
def test_least_flow_gives_way_to_a_tank_that_cannot_take_it(solver, make, volume_m3):
    flow = {"demand" if make is supply else "inflow": 5}
    problem = problem_at(works("min_m3h = 15", make, **flow), MIDNIGHT, on=["P"], T=volume_m3)
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert [each.rule for each in decision.breaches] == [SoftRule.MIN_FLOW]
        assert "The least flow of F, 15 m³/h, gives way" in decision.reason
        assert decision.plan.misses == () or all(m.limit == "end" for m in decision.plan.misses)


def test_least_flow_outranks_a_minimum_rest(solver):
    plant = wet_well(
        {"P": f"{fixed(20, 4)}\nmin_rest_min = 60"}, flow_rule("P", "min_m3h = 15"), inflow=20
    )
    problem = problem_at(plant, MIDNIGHT, held={"P": 50})
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert [each.rule for each in decision.breaches] == [SoftRule.TIMER]
        assert min(decision.plan.devices["P"]) == pytest.approx(1)


def test_greatest_flow_holds_though_a_wet_well_overflows_and_is_named_as_the_cause(solver):
    problem = problem_at(works("max_m3h = 70", wet_well, inflow=75), MIDNIGHT, T=900)
    solved, by_levels = decide(problem, solver), decide_by_levels(problem, [])
    for decision in (solved, by_levels):
        assert (decision.breaches, max(decision.plan.totals_m3h["F"])) == ((), pytest.approx(60))
    assert "T will be above its maximum" in solved.reason
    assert "because F allows only 70 m³/h" in solved.reason


def test_greatest_flow_gives_way_only_to_pumps_in_hand(solver):
    problem = problem_at(works("max_m3h = 70"), MIDNIGHT, on="PQ")
    in_hand = tuple(FixedState(p, True, utc(MIDNIGHT), utc("2026-01-12T01:00Z")) for p in "PQ")
    decision = decide(replace(problem, fixed_states=in_hand), solver)
    assert [each.rule for each in decision.breaches] == [SoftRule.MAX_FLOW]
    assert (
        max(
            np.array(decision.plan.totals_m3h["F"])[
                ~problem.grid.during(utc(MIDNIGHT), in_hand[0].end)
            ]
        )
        <= 60.001
    )


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("min_m3h = 90", "F is 80 m³/h in period 0, beyond its least flow"),
        ("max_m3h = 70", "F is 80 m³/h in period 0, beyond its greatest flow"),
    ],
)
def test_verifier_rejects_a_total_outside_the_limits(solver, keys, fault):
    free = problem_at(works("change_cost = 0", demand=79), MIDNIGHT, T=101)
    assert (
        verify(replace(free, plant=works(keys)), decide(free, solver).plan, Rung.RECOVERY)[0]
        == fault
    )


def test_level_control_keeps_a_low_wet_well_flowing_with_its_smallest_pump():
    plan = decide_by_levels(
        problem_at(works("min_m3h = 15", wet_well), MIDNIGHT, on=["Q"], T=130), []
    ).plan
    assert plan.totals_m3h["F"][:5] == (20,) * 5
    assert (min(plan.totals_m3h["F"]), plan.misses[0].limit if plan.misses else "end") == (
        pytest.approx(20),
        "end",
    )


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (
            "min_m3h = 30\nmax_m3h = 59",
            "The pumps of F cannot give a flow within its limits. "
            "The nearest that they give is 20 and 60 m³/h.",
        ),
        ("max_m3h = 50", "Q gives at least 60 m³/h, and so cannot run within the 50 m³/h of F."),
        (
            "min_m3h = 60",
            "The least flow of F will give way, or T would overflow. It brings 60 m³/h, and at "
            "most 25.0 m³/h leaves T on average.",
        ),
    ],
)
def test_check_says_when_the_pumps_cannot_keep_the_limits(keys, warning):
    assert warning in feasibility_warnings(works(keys))
