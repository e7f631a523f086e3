"""In a wet well the danger is to be full, and every rule of the planner turns round."""

import numpy as np
import pytest

import pumpwise
from service.control.cycle.override_checks import check_changes
from service.planning.building.build import controller_problem, profile_forecaster
from service.planning.building.overrides import Change, Kind, with_changes
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState, SoftRule
from service.planning.verifier.verify import verify
from service.plant.costing import water_values
from service.plant.file.loader import parse_plant
from tests.plants import example, problem_at, state_at, utc
from tests.works import MIDNIGHT, fixed, flow_rule, supply, wet_well

PUMP = {"P": fixed()}
CHEAP_EVENING = ((0, 12, 0.3), (12, 24, 0.1))


@pytest.mark.parametrize("method", ["lp", "milp", "dp", "anneal", "genetic"])
def test_plan_pumps_the_days_inflow_out_in_the_cheap_hours(method):
    result = pumpwise.plan(wet_well(PUMP, prices=CHEAP_EVENING), start=MIDNIGHT, method=method)
    assert result.cost == pytest.approx(10 * 10 * 0.1)
    assert result.to_frame().T_m3.iloc[-1] == pytest.approx(500)


@pytest.mark.parametrize("method", ["lp", "milp", "dp"])
def test_target_draws_it_down_though_the_hours_before_are_dear(method):
    plant = wet_well(
        PUMP, tank='targets = [{ at = "08:00", at_most_m3 = 400 }]', prices=CHEAP_EVENING
    )
    result = pumpwise.plan(plant, start=MIDNIGHT, method=method)
    assert result.to_frame().T_m3.iloc[7] == pytest.approx(400)
    assert result.cost == pytest.approx(10 * (5 * 0.3 + 5 * 0.1))


def test_target_out_of_reach_is_named_with_its_cause(solver):
    plant = wet_well(PUMP, tank='targets = [{ at = "04:00", at_most_m3 = 200 }]')
    decision = decide(problem_at(plant, MIDNIGHT), solver)
    assert decision.rung is Rung.PENALTY
    assert (
        "T will be 160 m³ above its target of 200 m³ at 04:00. That is because more flows in "
        "than the pumps can take away."
    ) in decision.reason
    assert verify(decision.problem, decision.plan, Rung.TARGET) == [
        "T is 160.0 m³ above its target volume"
    ]


def test_override_sets_a_volume_to_draw_down_to_and_can_announce_a_storm(solver):
    problem, end = (
        problem_at(wet_well(PUMP, prices=CHEAP_EVENING), MIDNIGHT),
        utc("2026-01-12T09:00Z"),
    )
    target = Change(Kind.TARGET, "T", utc(MIDNIGHT), end, volume_m3=300)
    storm = Change(Kind.DEMAND, "I", utc(MIDNIGHT), end, flow_m3h=10)
    check_changes(problem.plant, [target, storm], [], utc(MIDNIGHT))
    plan = decide(with_changes(problem, [target, storm]), solver).plan
    assert plan.volumes_m3["T"][problem.grid.period_ending(end)] == pytest.approx(300)
    assert (plan.inflow_m3h["I"][0], plan.inflow_m3h["I"][-1]) == (35, 25)


@pytest.mark.parametrize(("factor", "room_m3"), [(1, 0), (2, 24 * 10)])
def test_plan_keeps_the_room_that_an_unseen_storm_would_fill(solver, factor, room_m3):
    """A storm that doubles the inflow is 10 m³/h more than the pump can take."""
    dear = ((0, 22, 0.3), (22, 24, 0.1))
    plant = wet_well(PUMP, inflow=35, keys=f"storm_factor = {factor}", prices=dear)
    problem = problem_at(plant, MIDNIGHT, T=750)
    left_m3 = 1000 - np.array(decide(problem, solver).plan.volumes_m3["T"])
    hours_left = 24 - np.array(problem.grid.offsets_min[:-1]) / 60
    assert (left_m3 >= room_m3 * hours_left / 24).all()
    assert problem.limits["T"].high_margin_m3[0] == pytest.approx(room_m3, abs=15)


UPSTREAM = f"""
    [tanks.U]
    min_m3 = 5
    max_m3 = 30
    initial_m3 = 10
    [inflows.J]
    tank = "U"
    profile_m3h = {[5] * 24}
    [pumps.lift]
    tariff = "A"
    from = "U"
    to = "T"
    {fixed()}
"""
QUIET = 'forbidden = [{ from = "00:00", to = "12:00" }]'


@pytest.mark.parametrize(
    ("pumps", "more", "out", "room_m3"),
    [
        ({"P": fixed(), "Q": fixed()}, "", "", 0),
        ({"P": fixed(), "Q": fixed()}, "", "Q", 24 * 10),
        ({"P": fixed(), "Q": f"{fixed()}\n{QUIET}"}, "", "", 12 * 10),
        ({"P": fixed(), "Q": fixed()}, flow_rule("PQ", "max_m3_per_day = 1440"), "", 24 * 10),
        (PUMP, UPSTREAM, "", 24 * 20),
    ],
    ids=["ample", "pump out", "forbidden hours", "licence", "well upstream"],
)
def test_room_for_a_storm_counts_only_the_pumping_that_can_be_had(pumps, more, out, room_m3):
    plant, now = wet_well(pumps, more, inflow=35), utc(MIDNIGHT)
    outages = [FixedState(pump, False, now, utc("2026-01-20T00:00Z")) for pump in out]
    state, forecaster = state_at(plant, MIDNIGHT), profile_forecaster(plant)
    problem = controller_problem(plant, state, forecaster, (), outages)
    assert problem.limits["T"].high_margin_m3[0] == pytest.approx(room_m3, abs=15)
    limit = Change(Kind.LIMIT, "T", now, utc("2026-01-12T01:00Z"), min_m3=101)
    assert with_changes(problem, [limit]).limits["T"].high_margin_m3[0] > room_m3


@pytest.mark.parametrize(
    ("on", "volume_m3", "runs"), [("", 540, 0), ("", 560, 1), ("P", 160, 1), ("P", 140, 0)]
)
def test_level_control_starts_at_a_high_level_and_stops_at_a_low_one(on, volume_m3, runs):
    plan = decide_by_levels(problem_at(wet_well(PUMP), MIDNIGHT, on=on, T=volume_m3), []).plan
    assert plan.devices["P"][0] == runs
    assert 100 < min(plan.volumes_m3["T"]) < max(plan.volumes_m3["T"]) < 600


def test_level_control_calls_every_pump_to_a_nearly_full_well():
    plant = wet_well(dict.fromkeys("PQR", fixed()))
    plans = (decide_by_levels(problem_at(plant, MIDNIGHT, T=m3), []).plan for m3 in (600, 900))
    assert [sum(states[0] for states in plan.devices.values()) for plan in plans] == [1, 3]


@pytest.mark.parametrize("limit_m3h", [7000, 9000, 12000, 15000])
def test_level_control_leaves_less_than_a_pumps_worth_of_a_greatest_flow_unused(limit_m3h):
    plant = parse_plant(example("tunnel").source.replace("= 12000", f"= {limit_m3h}"))
    problem = problem_at(plant, MIDNIGHT, on=["small1", "small2", "large1"], tunnel=120_000)
    plan = decide_by_levels(problem, []).plan
    fall_m3h = (120_000 - plan.volumes_m3["tunnel"][0]) / problem.grid.hours[0]
    assert limit_m3h - 1350 < fall_m3h + plan.inflow_m3h["sewers"][0] < limit_m3h + 0.1


def test_minimum_rest_gives_way_to_an_overflow_and_minimum_run_to_a_dry_pump(solver):
    plant = wet_well({"P": f"{fixed()}\nmin_run_min = 120\nmin_rest_min = 120"})
    for on, volume_m3 in (("", 995), ("P", 105)):
        problem = problem_at(plant, MIDNIGHT, on=on, held={"P": 100}, T=volume_m3)
        for decision in (decide(problem, solver), decide_by_levels(problem, [])):
            assert [each.rule for each in decision.breaches] == [SoftRule.TIMER]
            assert (
                99.99
                <= min(decision.plan.volumes_m3["T"])
                <= max(decision.plan.volumes_m3["T"])
                <= 1000.01
            )


def test_water_left_in_it_counts_as_a_cost_to_come():
    assert water_values(wet_well(PUMP), utc(MIDNIGHT), utc("2026-01-13T00:00Z")) == {
        "T": pytest.approx(-10 * 0.2 / 60)
    }


def test_spring_that_overfills_a_supply_tank_is_pumped_away(solver):
    spring = f'[inflows.I]\ntank = "T"\nprofile_m3h = {[40] * 24}\n'
    spring += f'[pumps.X]\ntariff = "A"\nfrom = "T"\n{fixed()}'
    problem = problem_at(supply(PUMP, spring), MIDNIGHT, T=900)
    assert problem.plant.wet_wells == set()
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        plan = decision.plan
        assert (plan.misses, max(plan.devices["P"])) == ((), 0)
        assert min(plan.volumes_m3["T"]) > 500


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        (
            {"inflow": 70},
            "T will overflow under a mean inflow of 70.0 m³/h, "
            "because at most 60 m³/h can be pumped out.",
        ),
        (
            {"more": flow_rule("P", "max_m3_per_day = 500")},
            "T will overflow, because the pumps must move 600 m³ a day and "
            "their licences allow 500 m³.",
        ),
        (
            {"more": flow_rule("P", "min_m3h = 50")},
            "The least flow of F will give way, or T would run dry. It takes 60 m³/h, and at "
            "most 25.0 m³/h reaches T on average.",
        ),
    ],
)
def test_check_says_when_the_pumps_do_not_suit_the_inflow(more, warning):
    assert feasibility_warnings(wet_well(PUMP, **more)) == [warning]
    assert feasibility_warnings(example("tunnel")) == feasibility_warnings(example("drive")) == []


@pytest.mark.parametrize(
    ("pump", "keys", "why"),
    [
        ("", "max_m3_per_day = 470", "it takes 480 m³ a day, and 470 are allowed"),
        (QUIET, "", "too few of its pumps may run at Mon 00:00, in their forbidden hours"),
    ],
)
def test_check_says_when_a_least_flow_conflicts_with_another_rule(pump, keys, why):
    plant = wet_well({"P": f"{fixed(20)}\n{pump}"}, flow_rule("P", f"min_m3h = 20\n{keys}"))
    assert f"The least flow of F will give way, because {why}." in feasibility_warnings(plant)
