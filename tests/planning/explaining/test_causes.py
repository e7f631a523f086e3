"""A plan that misses a limit or a target names the cause."""

from dataclasses import replace
from datetime import timedelta

import pytest

from service.api.plan_view import plan_view
from service.planning.fallback.ladder import decide
from service.planning.problem.problem import Cap, FixedState
from service.plant.file.loader import parse_plant
from tests.plants import chain, example, one_pump, problem_at, tower

NOON = "2026-05-11T12:00Z"
TARGET = 'targets = [{ at = "16:00", volume_m3 = 400 }]'
WELL = """from = "G"
    [tanks.G]
    min_m3 = 10
    max_m3 = 60
    initial_m3 = 40
    [pumps.W]
    tariff = "A"
    to = "G"
    power_kw = 5
    flow_m3h ="""


def causes(solver, problem, **changes):
    decision = decide(replace(problem, **changes), solver)
    assert all(f"That is because {miss.cause}." in decision.reason for miss in decision.plan.misses)
    return {(miss.tank, miss.limit): miss.cause for miss in decision.plan.misses}


def stopped(problem, pump, why, on=False):
    return (FixedState(pump, on, problem.grid.start, problem.grid.end, why),)


def test_contract_is_named_and_no_volume_is_shown_below_empty(solver):
    plant = tower(tariff="contracted_kw = 10")
    decision = decide(problem_at(plant, NOON), solver)
    assert "It runs empty. That is because the contract for P allows only 10 kW." in decision.reason
    view = plan_view(plant, decision.rung, decision.reason, decision.plan)
    assert min(period.volumes_m3["T"] for period in view.periods) == 0


def test_operators_power_cap_is_named(solver):
    problem = problem_at(tower(), NOON)
    start = problem.grid.start
    cap = Cap(("P",), 5, start, start + timedelta(hours=5), "Power is capped at 5 kW")
    assert causes(solver, problem, caps=(cap,)) == {("T", "min"): "Power is capped at 5 kW"}


def test_capacity_is_named_where_the_pump_never_rests(solver):
    found = causes(solver, problem_at(one_pump(demand=130), NOON))
    assert found["T", "min"] == "the pumps' capacity is too small"


def test_cap_on_starts_outranks_a_target_and_is_named(solver):
    plant = tower(400, pump="max_starts_per_day = 2", tank=TARGET)
    problem = problem_at(plant, NOON, T=380)
    spent = (replace(problem.start_caps[0], starts=0), *problem.start_caps[1:])
    found = causes(solver, problem, start_caps=spent)
    assert found == {("T", "target"): "P has a cap of 2 on its starts a day"}


def test_last_start_is_not_spent_on_a_target_if_the_evening_needs_it(solver):
    plant = tower(
        300, pump="max_starts_per_day = 2", tank='targets = [{ at = "07:00", volume_m3 = 305 }]'
    )
    problem = problem_at(plant, "2026-05-11T06:26Z", T=295)
    one_left = (replace(problem.start_caps[0], starts=1), *problem.start_caps[1:])
    plan = decide(replace(problem, start_caps=one_left), solver, spare_peaks=True).plan
    assert not any(plan.devices["P"][: plan.whole_periods])
    assert [miss.cause for miss in plan.misses] == ["P has a cap of 2 on its starts a day"]


def test_minimum_rest_is_named(solver):
    plant = tower(400, pump="min_rest_min = 120", tank=TARGET)
    found = causes(solver, problem_at(plant, "2026-05-11T14:00Z", held={"P": 100}, T=380))
    assert found == {("T", "target"): "P must finish its minimum rest"}


def test_outage_upstream_is_named_for_the_tank_that_suffers(solver):
    problem = problem_at(tower(pump=f"{WELL} 60"), NOON)
    found = causes(solver, problem, fixed_states=stopped(problem, "W", "W has tripped"))
    assert found["T", "min"] == "W has tripped"


def test_outage_that_would_not_have_been_enough_is_named_beside_the_capacity(solver):
    problem = problem_at(tower(pump=f"{WELL} 10"), NOON)
    found = causes(solver, problem, fixed_states=stopped(problem, "W", "W has tripped"))
    assert found["T", "min"] == "W has tripped, and the pumps' capacity is too small"


def test_outage_is_named_where_the_other_pumps_are_busy_with_other_tanks(solver):
    problem = problem_at(example(), "2026-01-12T20:00+01:00", T1=250, T2=250, T3=2400)
    found = causes(solver, problem, fixed_states=stopped(problem, "P1", "P1 is booked out"))
    assert set(found.values()) == {"P1 is booked out"}


def test_pump_in_hand_is_named_for_an_overflow(solver):
    problem = problem_at(tower(), NOON, on=["P"])
    found = causes(
        solver, problem, fixed_states=stopped(problem, "P", "P is switched to hand", on=True)
    )
    assert found == {("T", "max"): "P is switched to hand"}


def test_weak_spring_is_named_rather_than_the_pump_that_waits_for_it(solver):
    chamber = WELL.split("[pumps.W]")[0] + "[stations.spring.modes.on]\ninflow_m3h = { G = 9 }"
    decision = decide(problem_at(tower(pump=chamber), NOON), solver)
    assert {miss.cause for miss in decision.plan.misses} == {"too little water reaches G"}


def test_source_that_only_begins_at_its_minimum_is_not_blamed_for_a_weak_pump(solver):
    chamber = WELL.split("[pumps.W]")[0] + "[stations.spring.modes.on]\ninflow_m3h = { G = 11 }"
    plant = parse_plant(tower(pump=chamber).source.replace("flow_m3h = 54", "flow_m3h = 10"))
    found = causes(solver, problem_at(plant, NOON, G=10))
    assert found["T", "min"] == "the pumps' capacity is too small"


@pytest.mark.parametrize("time", ["2026-05-11T00:00Z", NOON])
def test_shortage_is_shown_at_the_tower_and_not_in_a_source_below_empty(solver, time):
    plan = decide(problem_at(chain(well_m3h=10), time), solver).plan
    assert min(plan.volumes_m3["G"]) > 0
    assert ("T", "min") in {(miss.tank, miss.limit) for miss in plan.misses}


def test_each_of_two_weak_sources_is_named(solver):
    chamber = WELL.split("[pumps.W]")[0] + "[stations.spring.modes.on]\ninflow_m3h = { G = 4 }\n"
    booster = '[pumps.Q]\ntariff = "A"\nto = "T"\nflow_m3h = 50\npower_kw = 9\n'
    other = booster + chamber.replace("G", "H").replace("spring", "brook")
    found = causes(solver, problem_at(tower(pump=chamber + other), NOON))
    assert found["T", "min"] == "too little water reaches G, and too little water reaches H"


def test_tank_that_needs_hundreds_of_starts_is_not_planned_to_run_dry(solver):
    plan = decide(problem_at(tower(2), NOON), solver).plan
    assert min(plan.volumes_m3["T"]) > 22
