"""A cheap well has a licence for less than the demand of 600 m³ a day. An intake costs double."""

from dataclasses import replace

import pytest

import pumpwise
from service.errors import InputError
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Drawn, FixedState, SoftRule
from service.planning.verifier.verify import verify
from service.plant.file.loader import parse_plant
from tests.plants import problem_at, problem_in, state_at, utc
from tests.works import (
    MIDNIGHT,
    NOON,
    fixed,
    flow_rule,
    supply,
)


def works(keys, intake=True, **more):
    pumps = {"W": fixed(60, 10)} | ({"N": fixed(60, 20)} if intake else {})
    return supply(pumps, flow_rule("W", keys), **more)


def drawn_m3(problem, plan, start, end):
    return 60 * problem.grid.hours_in(utc(start), utc(end)) @ plan.devices["W"]


def test_example_has_its_known_answer():
    result = pumpwise.plan("drive", start=MIDNIGHT, hours=24, step_min=60, method="lp")
    assert result.cost == pytest.approx(39.9824, abs=5e-5)


@pytest.mark.parametrize("method", ["lp", "milp"])
def test_each_local_day_has_its_own_licence(method):
    plant = parse_plant(works("max_m3_per_day = 240").source.replace("UTC", "Asia/Tokyo"))
    frame = pumpwise.plan(plant, start="2026-01-12T00:00+09:00", hours=48, method=method).to_frame()
    assert (60 * frame.W).groupby(frame.index.day).sum().tolist() == pytest.approx([240, 240])


@pytest.mark.parametrize("method", ["dp", "anneal", "genetic"])
def test_searches_refuse_it_by_name(method):
    with pytest.raises(InputError, match="cannot honour a licence"):
        pumpwise.plan(works("max_m3_per_day = 240"), start=MIDNIGHT, method=method)


def test_water_drawn_before_the_plan_counts(solver):
    plant = works("max_m3_per_day = 240")
    problem = problem_in(plant, state_at(plant, NOON, T=150), drawn={"F": Drawn(200, 12)})
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert decision.breaches == ()
        assert 30 <= drawn_m3(problem, decision.plan, NOON, "2026-01-13T00:00Z") <= 40
    tomorrow = ("2026-01-13T00:00Z", "2026-01-14T00:00Z")
    assert 235 < drawn_m3(problem, decide(problem, solver).plan, *tomorrow) < 240


def test_it_does_not_give_way_to_an_empty_tank_and_is_named_as_the_cause(solver):
    decision = decide(
        problem_at(works("max_m3_per_day = 240", intake=False), MIDNIGHT, T=200), solver
    )
    assert (decision.rung, decision.breaches) == (Rung.RECOVERY, ())
    assert "because F allows only 240 m³ a day" in decision.reason


def test_it_gives_way_only_to_a_pump_in_hand(solver):
    problem = problem_at(works("max_m3_per_day = 240"), MIDNIGHT, on="W", T=200)
    in_hand = FixedState("W", True, utc(MIDNIGHT), utc("2026-01-12T05:00Z"))
    decision = decide(replace(problem, fixed_states=(in_hand,)), solver)
    assert [each.rule for each in decision.breaches] == [SoftRule.LICENCE]
    assert "The day's allowance of F gives way at 03:58." in decision.reason
    assert drawn_m3(problem, decision.plan, MIDNIGHT, "2026-01-13T00:00Z") == pytest.approx(300)


def test_verifier_rejects_a_plan_that_was_made_without_it(solver):
    plan = decide(problem_at(works("change_cost = 0"), MIDNIGHT), solver).plan
    faults = verify(problem_at(works("max_m3_per_day = 240"), MIDNIGHT), plan, Rung.TARGET)
    assert faults == ["F draws more in a day than its licence allows"]


@pytest.mark.parametrize(
    ("keys", "drawn", "daily_m3"),
    [
        ("", Drawn(), 200),  # With no record, the year so far counts pro rata.
        ("", Drawn(earlier_m3=54_600, earlier_h=24 * 181), 100),
        ("drawn_this_year = { before = 2026-07-01, m3 = 17800 }", Drawn(), 300),
        ("drawn_this_year = { before = 2025-07-01, m3 = 17800 }", Drawn(), 200),
    ],
)
def test_yearly_licence_is_spread_over_the_days_that_are_left(solver, keys, drawn, daily_m3):
    plant, day = (
        works(f"max_m3_per_year = 73000\n{keys}"),
        ("2026-07-01T00:00Z", "2026-07-02T00:00Z"),
    )
    problem = problem_in(plant, state_at(plant, day[0], T=400), drawn={"F": drawn})
    assert drawn_m3(problem, decide(problem, solver).plan, *day) == pytest.approx(daily_m3)
    assert drawn_m3(problem, decide_by_levels(problem, []).plan, *day) == pytest.approx(
        daily_m3, abs=10
    )


def test_pace_yields_where_there_is_no_other_water_and_a_warning_says_so(solver):
    decision = decide(
        problem_at(works("max_m3_per_year = 73000", intake=False), MIDNIGHT, T=200), solver
    )
    assert (decision.rung, decision.breaches) == (Rung.TARGET, ())
    assert [each.rule for each in decision.foreseen] == [SoftRule.LICENCE]
    assert "F draws faster than its yearly licence can last" in decision.reason


def test_year_that_is_used_up_stops_the_pump_until_new_year(solver):
    plant, eve = works("max_m3_per_year = 73000"), "2026-12-31T06:00Z"
    problem = problem_in(plant, state_at(plant, eve, T=150), drawn={"F": Drawn(0, 6, 73_000, 8736)})
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert drawn_m3(problem, decision.plan, eve, "2027-01-01T00:00Z") == 0
        assert drawn_m3(problem, decision.plan, "2027-01-01T00:00Z", "2027-01-02T00:00Z") > 100


def test_check_says_when_a_licence_is_too_small():
    assert feasibility_warnings(works("max_m3_per_year = 73000", intake=False)) == [
        "T will run out, because the pumps must move 600 m³ a day and their licences allow 200 m³."
    ]
    assert feasibility_warnings(works("max_m3_per_year = 73000")) == []


@pytest.mark.parametrize("before", ["2026-12-29", "2026-12-31"], ids=["past", "still to come"])
def test_backtest_counts_the_stated_draw_and_its_own_against_the_year(before):
    keys = f"max_m3_per_year = 9000\ndrawn_this_year = {{ before = {before}, m3 = 8950 }}"
    plant = supply({"P": fixed()}, flow_rule("P", keys) + '[controller]\nkind = "levels"', top=100)
    run = pumpwise.simulate(plant, start="2026-12-29T21:00", days=0.25, flow_factor=1.2)
    flow = run.flows["F"]
    assert 50 < flow.drawn_m3 <= 1.2 * 50
    assert flow.m3_over_licence == pytest.approx(flow.drawn_m3 - 50)
