"""Two towers each need ten hours of their own pump, and only twelve hours of a day are cheap."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import pumpwise
from service.field.standard_map import with_standard_map
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState
from service.planning.verifier.verify import verify
from service.plant.file.loader import PlantError, parse_plant
from tests.control.waterworks import NOON, order, waterworks
from tests.plants import problem_at
from tests.rig import rig

MIDNIGHT = "2026-01-12T00:00Z"
RULE = '\n[rules]\nnever_together = [["P", "Q"]]\n'


def towers(rule=RULE, demand=25):
    items = "".join(
        f"""
        [tanks.{tank}]
        min_m3 = 100
        max_m3 = 1000
        initial_m3 = 500
        [demands.D{tank}]
        tanks = ["{tank}"]
        profile_m3h = {[demand] * 24}
        [pumps.{pump}]
        tariff = "A"
        to = "{tank}"
        flow_m3h = 60
        power_kw = 10
        """
        for pump, tank in ("PT", "QU")
    )
    return parse_plant(f"""
        name = "towers"
        timezone = "UTC"
        currency = "EUR"
        [tariffs.A]
        periods = [
            {{ from = "00:00", to = "12:00", price_per_kwh = 0.1 }},
            {{ from = "12:00", to = "24:00", price_per_kwh = 0.3 }},
        ]
        {items}
        {rule}
    """)


def most_running(plan):
    return np.add(plan.devices["P"], plan.devices["Q"]).max()


@pytest.mark.parametrize("method", ["lp", "milp", "dp", "anneal", "genetic"])
def test_pumps_take_turns_though_one_must_then_run_in_the_dear_hours(method):
    result = pumpwise.plan(towers(), start=MIDNIGHT, method=method, step_min=120)
    assert result.cost == pytest.approx(10 * (12 * 0.1 + 8 * 0.3))


def test_without_the_rule_both_run_in_the_cheap_hours():
    result = pumpwise.plan(towers(rule=""), start=MIDNIGHT, method="milp")
    assert result.cost == pytest.approx(10 * 20 * 0.1)


def test_controller_and_level_control_keep_it_when_both_tanks_are_low(solver):
    problem = problem_at(towers(), MIDNIGHT, on=("P", "Q"), T=150, U=150)
    solved, by_levels = decide(problem, solver), decide_by_levels(problem, [])
    assert (solved.solver_faults, by_levels.rung) == ((), Rung.LEVELS)
    assert most_running(solved.plan) == pytest.approx(1)
    assert most_running(by_levels.plan) == pytest.approx(1)


@pytest.mark.parametrize("controller", ["mpc", "levels"])
def test_two_low_tanks_are_both_kept_with_few_swaps(controller):
    plant = parse_plant(towers().source.replace("initial_m3 = 500", "initial_m3 = 150"))
    run = pumpwise.simulate(
        plant, start="2026-01-12T22:00Z", days=0.375, controller=controller, baseline=False
    )
    frame = run.to_frame()
    assert (frame.P + frame.Q).max() == 1
    assert min(frame.T_m3.min(), frame.U_m3.min()) >= 100
    assert (frame[["P", "Q"]].diff() > 0).sum().sum() <= 8


def test_level_control_shares_a_contract_between_two_low_tanks_in_the_same_way():
    source = towers(rule="").source.replace("[tariffs.A]", "[tariffs.A]\ncontracted_kw = 10")
    plant = parse_plant(source.replace('tariff = "A"', 'tariff = "A"\nmeter = "M"'))
    plan = decide_by_levels(problem_at(plant, MIDNIGHT, T=150, U=150), []).plan
    assert most_running(plan) == pytest.approx(1)
    assert [miss for miss in plan.misses if miss.limit == "min"] == []


def test_verifier_rejects_a_plan_that_was_made_without_the_rule(solver):
    free = problem_at(towers(rule=""), MIDNIGHT, T=150, U=150)
    plan = decide(free, solver).plan
    faults = verify(replace(free, plant=towers()), plan, Rung.TARGET)
    assert faults[0] == "P and Q run together in period 0"


def test_shortage_is_put_down_to_the_rule(solver):
    decision = decide(problem_at(towers(demand=45), MIDNIGHT, T=150, U=150), solver)
    assert "That is because P and Q never run together" in decision.reason


def test_both_in_hand_leave_a_plan_that_parts_them_as_soon_as_it_can(solver):
    problem = problem_at(towers(), MIDNIGHT, on=("P", "Q"))
    span = problem.grid.start, problem.grid.start + timedelta(hours=1)
    in_hand = tuple(FixedState(pump, True, *span) for pump in "PQ")
    decision = decide(replace(problem, fixed_states=in_hand), solver)
    running = np.add(decision.plan.devices["P"], decision.plan.devices["Q"])
    assert (decision.rung, decision.solver_faults) == (Rung.TARGET, ())
    assert running[~problem.grid.during(*span)].max() == pytest.approx(1)


def test_mode_that_runs_both_gets_no_part_of_any_period(solver):
    free = waterworks('kind = "mpc"')
    for plant, is_used in ((free, True), (parse_plant(free.source + RULE), False)):
        plan = decide(problem_at(plant, NOON, A=15, B=15), solver).plan
        assert (max(plan.shares["S"]["both"]) > 1e-6) == is_used


def test_start_waits_until_a_pump_that_is_slow_to_stop_has_stopped(tmp_path):
    plant = with_standard_map(towers(RULE + '[controller]\nkind = "levels"'), "127.0.0.1", 0)
    with rig(plant, NOON, tmp_path, T=150, U=900) as r:
        r.run(2)
        assert r.running() == {"P"}
        r.plcs.simulator.drives["P"].delay_s = 40
        order(r, "P", False)
        order(r, "Q", True)
        r.run_until(lambda: "Q" in r.running(), 3)
        assert r.running() == {"Q"}


def test_check_names_a_pump_that_the_rule_leaves_no_mode():
    source = waterworks().source
    alone = source[source.index("[stations.S.modes.Q_to_B") : source.index("[stations.S.modes.b")]
    troubles = feasibility_warnings(parse_plant(source.replace(alone, "") + RULE))
    assert troubles == ["Q cannot run: never_together forbids every mode that runs it."]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ('[["P", "q"]]', '[1][2] ("q") is not one of the file\'s pumps: did you mean "Q"?'),
        ('[["P", "P"]]', "[1] is wrong: it names a pump twice"),
        ('[["P"]]', "[1] has 1 entry: give at least 2"),
        ('["P", "Q"]', '[1] ("P") must be a list in [square brackets]'),
    ],
)
def test_faulty_group_is_refused_by_its_place(groups, message):
    with pytest.raises(PlantError) as refusal:
        towers(f"[rules]\nnever_together = {groups}")
    assert f"rules.never_together{message}" in str(refusal.value)
