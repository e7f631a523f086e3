from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.planning.ladder import decide
from service.planning.problem import Schedule
from service.planning.solver import SolverError
from tests.plants import example, problem_at


class Broken:
    def solve(self, problem, rung, seconds):
        raise SolverError("the solver crashed")


@pytest.mark.parametrize(
    ("time", "volumes", "rung", "words"),
    [
        ("12:00", {}, "target", "Every tank stays within its limits"),
        ("07:00", {"T1": 150}, "penalty", "short of its target of 492 m³ at 08:00"),
        ("12:00", {"T1": 60}, "recovery", "T1 is at 60 m³, below its minimum of 100 m³"),
        ("12:00", {"T3": 3750}, "recovery", "T3 is at 3,750 m³, above its maximum of 3,700 m³"),
    ],
)
def test_first_rung_that_holds_is_taken_and_explained(solver, time, volumes, rung, words):
    decision = decide(problem_at(example(), f"2026-01-12T{time}+01:00", **volumes), solver)
    assert (decision.rung, decision.solver_faults) == (rung, ())
    assert words in decision.reason


def test_recovery_refills_an_empty_tank_at_once_in_the_dearest_hour(solver):
    plan = decide(problem_at(example(), "2026-01-12T12:00+01:00", T1=60), solver).plan
    assert {plan.mode_in("wells", k) for k in range(plan.whole_periods)} <= {"c1", "c6"}


def test_without_a_solver_the_last_plan_serves_until_its_commands_run_out(solver):
    last = decide(problem_at(example(), "2026-01-12T12:00+01:00"), solver).plan
    rungs = []
    for minute in (10, 20, 30):
        decision = decide(problem_at(example(), f"2026-01-12T12:{minute}+01:00"), Broken(), last)
        assert "the solver crashed" in decision.reason
        rungs.append(decision.rung)
        last = decision.plan
    assert rungs == ["previous", "previous", "levels"]


def test_last_plan_is_dropped_when_fresh_levels_contradict_it(solver):
    last = decide(problem_at(example(), "2026-01-12T12:00+01:00"), solver).plan
    decision = decide(problem_at(example(), "2026-01-12T12:10+01:00", T1=101), Broken(), last)
    assert decision.rung == "levels"
    assert decision.plan.mode_in("wells", 0) in {"c1", "c6"}


@pytest.mark.parametrize("share", [float("nan"), 0.0, 0.1, "one"])
def test_nonsense_from_the_solver_never_becomes_the_plan(share):
    class Liar:
        def solve(self, problem, rung, seconds):
            modes = problem.plant.stations["wells"].modes
            return Schedule({"wells": {mode.name: [share] * len(problem.grid) for mode in modes}})

    assert decide(problem_at(example(), "2026-01-12T12:00+01:00"), Liar()).rung == "levels"


@pytest.mark.parametrize("name", ["three-tanks", "four-pumps", "linked-tanks", "city"])
def test_level_control_keeps_every_example_within_its_limits(name):
    decision = decide(problem_at(example(name), "2026-01-12T12:00Z"), Broken())
    assert decision.rung == "levels"
    assert [miss for miss in decision.plan.misses if miss.limit in ("min", "max")] == []


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(["three-tanks", "four-pumps", "linked-tanks"]),
    minute=st.integers(0, 1439),
    fills=st.lists(st.floats(0, 1.1), min_size=4, max_size=4),
)
def test_any_state_gets_a_plan_from_the_solver(solver, name, minute, fills):
    plant = example(name)
    volumes = {t.name: t.max_m3 * f for t, f in zip(plant.tanks.values(), fills, strict=False)}
    problem = problem_at(plant, f"2026-10-24T{minute // 60:02}:{minute % 60:02}Z", **volumes)
    decision = decide(replace(problem, effort=replace(problem.effort, relative_gap=0.01)), solver)
    assert decision.rung in ("target", "penalty", "recovery")
    assert decision.solver_faults == ()
