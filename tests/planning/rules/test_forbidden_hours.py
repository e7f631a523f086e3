"""A tank needs ten hours of its pump, and six of the twelve cheap hours are forbidden."""

from dataclasses import replace

import numpy as np
import pytest

import pumpwise
from service.control.cycle.override_checks import check_changes
from service.errors import ConflictError
from service.planning.building.overrides import Change, Kind
from service.planning.explaining.actions import next_actions
from service.planning.explaining.feasibility import feasibility_warnings
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState
from service.planning.verifier.verify import verify
from tests.plants import problem_at, utc
from tests.works import (
    MIDNIGHT,
    NOON,
    fixed,
    supply,
)

QUIET = 'forbidden = [{ from = "23:00", to = "06:00" }]'
PLANT = supply({"P": f"{fixed()}\n{QUIET}"})


@pytest.mark.parametrize("method", ["lp", "milp", "dp", "anneal", "genetic"])
def test_pump_waits_for_the_end_of_its_forbidden_hours_though_they_are_cheap(method):
    result = pumpwise.plan(PLANT, start=MIDNIGHT, method=method)
    assert result.cost == pytest.approx(10 * (6 * 0.1 + 4 * 0.3))
    assert result.to_frame().P.iloc[[*range(6), 23]].sum() == 0


def test_only_the_named_days_are_forbidden():
    plant = supply(
        {"P": fixed() + '\nforbidden = [{ from = "00:00", to = "06:00", days = "weekends" }]'}
    )
    monday, saturday = (
        pumpwise.plan(plant, start=day, method="lp") for day in (MIDNIGHT, "2026-01-17T00:00Z")
    )
    assert (monday.cost, saturday.cost) == pytest.approx((10, 18))


def test_they_do_not_give_way_to_an_empty_tank_and_are_named_as_its_cause(solver):
    problem = problem_at(PLANT, MIDNIGHT, T=120)
    solved, by_levels = decide(problem, solver), decide_by_levels(problem, [])
    night = problem.grid.during(utc(MIDNIGHT), utc("2026-01-12T06:00Z"))
    assert (solved.rung, by_levels.rung) == (Rung.RECOVERY, Rung.LEVELS)
    for decision in (solved, by_levels):
        assert np.array(decision.plan.devices["P"])[night].max() == 0
    assert "because P may not run in its forbidden hours" in solved.reason
    assert next_actions(problem, solved.plan)[0].reason.endswith("its forbidden hours end")


def test_verifier_rejects_a_plan_that_was_made_without_them(solver):
    free = problem_at(supply({"P": fixed()}), MIDNIGHT, T=105)
    faults = verify(replace(free, plant=PLANT), decide(free, solver).plan, Rung.TARGET)
    assert faults[0] == "P runs in its forbidden hours in period 0"


def test_valve_that_is_stuck_with_no_idle_mode_leaves_a_plan(solver):
    station = f"""
        [pumps.P]
        tariff = "A"
        {QUIET}
        [valves.V]
        [stations.S.modes.idle]
        valves.V = "closed"
        [stations.S.modes.on]
        pumps.P = {{ flow_m3h = 60, power_kw = 10 }}
        valves.V = "open"
        inflow_m3h.T = 60
    """
    problem = problem_at(supply({}, station), MIDNIGHT, on=["P", "V"])
    stuck = FixedState("V", True, utc(MIDNIGHT), utc("2026-01-12T01:00Z"))
    decision = decide(replace(problem, fixed_states=(stuck,)), solver)
    assert (decision.rung, decision.solver_faults) == (Rung.TARGET, ())
    later = problem.grid.during(stuck.end, utc("2026-01-12T06:00Z"))
    assert np.array(decision.plan.devices["P"])[later].max() == 0


def test_pump_in_hand_leaves_a_plan(solver):
    problem = problem_at(PLANT, MIDNIGHT, on=["P"])
    in_hand = FixedState("P", True, utc(MIDNIGHT), utc("2026-01-12T01:00Z"))
    decision = decide(replace(problem, fixed_states=(in_hand,)), solver)
    assert (decision.rung, decision.solver_faults) == (Rung.TARGET, ())


def test_order_to_run_in_them_is_refused():
    order = Change(Kind.FORCE, "P", utc(NOON), utc("2026-01-12T23:30Z"), on=True)
    with pytest.raises(ConflictError, match="P may not run at Mon 23:00"):
        check_changes(PLANT, [order], [], utc(NOON))
    check_changes(PLANT, [replace(order, end=utc("2026-01-12T23:00Z"))], [], utc(NOON))


def test_check_says_when_they_leave_too_few_hours():
    assert feasibility_warnings(supply({"P": f"{fixed()}\n{QUIET}"}, demand=50)) == [
        "T will run out, because the pumps must move 1,200 m³ a day and their forbidden hours "
        "allow 1,020 m³."
    ]
    assert feasibility_warnings(PLANT) == []
