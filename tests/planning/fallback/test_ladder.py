from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.planning.fallback import ladder
from service.planning.fallback.ladder import SOLVED_RUNGS, decide
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Effort, FixedState, Schedule
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import SolverError
from service.plant.file.loader import parse_plant
from tests.plants import example, one_pump, problem_at

NOON = "2026-01-12T12:00Z"


def steady(problem, on, last=None):
    running = [on] * (len(problem.grid) - 1) + [on if last is None else last]
    return Schedule({"P": {"on": running, "off": [1 - part for part in running]}})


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


@pytest.mark.parametrize(
    "answer",
    [
        "optimal",
        Schedule({}),
        Schedule(None),
        Schedule({"P": {"on": [1.0], "off": [0.0]}}),
        Schedule({"P": {"on": None, "off": None}}),
        RuntimeError("out of memory"),
    ],
)
def test_malformed_answer_or_any_exception_goes_down_the_ladder(answer):
    def solve(*_):
        if isinstance(answer, Exception):
            raise answer
        return answer

    decision = decide(problem_at(one_pump(), NOON), SimpleNamespace(solve=solve), spare_peaks=True)
    assert decision.rung == "levels"
    assert [fault.partition(":")[0] for fault in decision.solver_faults] == list(SOLVED_RUNGS)


@pytest.mark.parametrize("on", [0.0, 1.0])
def test_recovery_plan_that_empties_or_floods_a_tank_for_nothing_yields_to_level_control(on):
    def solve(problem, *_):
        return steady(problem, on)

    decision = decide(problem_at(one_pump(demand=60), NOON), SimpleNamespace(solve=solve))
    assert decision.rung == "levels"
    assert "recovery: the plan is plainly worse than level control" in decision.solver_faults


def test_recovery_plan_that_breaks_a_rule_for_nothing_yields_to_level_control():
    def solve(problem, *_):
        return steady(problem, 0.0) if problem.soft else None

    problem = problem_at(one_pump(), NOON)
    order = FixedState("P", True, *problem.grid.edges[:2], firm=False)
    decision = decide(replace(problem, fixed_states=(order,)), SimpleNamespace(solve=solve))
    assert (decision.rung, decision.breaches) == ("levels", ())


def test_recovery_plan_stands_when_no_control_could_keep_the_limit(solver):
    decision = decide(problem_at(one_pump(demand=150), NOON), solver)
    assert (decision.rung, decision.solver_faults) == ("recovery", ())


def test_no_solve_begins_once_the_deadline_has_passed():
    now_s, allowed_s = [0.0], []

    def solve(problem, rung, seconds):
        allowed_s.append(seconds)
        now_s[0] += 45
        raise SolverError("the solver was stopped")

    deadline = Deadline(60, lambda: now_s[0])
    decision = decide(problem_at(one_pump(), NOON), SimpleNamespace(solve=solve), deadline=deadline)
    assert allowed_s == pytest.approx([40, 10])
    assert (decision.rung, decision.solver_faults[-1]) == ("levels", "recovery: no time was left")


def needs_a_new_peak(target_m3):
    """The tank holds 500 m³ and will have 480 by the target's time, unless the pump runs."""
    plant = one_pump(tank=f'targets = [{{ at = "14:00", volume_m3 = {target_m3} }}]')
    charge = "[tariffs.A]\ndemand_charges = [{ price_per_kw = 50 }]"
    problem = problem_at(parse_plant(plant.source.replace("[tariffs.A]", charge)), NOON)
    return replace(problem, goals=problem.goals[:1])


def test_small_shortfall_is_accepted_to_spare_a_new_peak(solver):
    decision = decide(needs_a_new_peak(500), solver, spare_peaks=True)
    assert (decision.rung, decision.plan.energy_kwh) == ("penalty", pytest.approx(0))


@pytest.mark.parametrize("trouble", ["fails", "finds nothing", "is wrong", "is cut short"])
def test_target_plan_that_sets_a_new_peak_is_kept_if_penalty_does_no_better(solver, trouble):
    def solve(problem, rung, seconds):
        if rung is Rung.TARGET:
            return solver.solve(problem, rung, seconds)
        if trouble == "fails":
            raise SolverError("the solver was stopped")
        late = replace(steady(problem, 0.0, last=0.1), peaks_kw=[10.0], proven=False)
        return {"is wrong": steady(problem, 1.0), "is cut short": late}.get(trouble)

    problem = needs_a_new_peak(500)
    decision = decide(problem, SimpleNamespace(solve=solve), spare_peaks=True)
    assert (decision.rung, decision.plan) == ("target", decide(problem, solver).plan)


@pytest.mark.parametrize(("max_nodes", "proven"), [(1, False), (100_000, True), (None, True)])
def test_plan_is_proven_only_if_its_search_came_to_an_end(solver, max_nodes, proven):
    problem = problem_at(example().with_settings(short_periods_min=(10,) * 3), "2026-01-12T01:00Z")
    decision = decide(replace(problem, effort=Effort(max_nodes=max_nodes)), solver)
    assert (decision.rung, decision.proven) == ("target", proven)
    assert ("A cheaper plan may exist." in decision.reason) is not proven


def test_plan_stands_though_it_cannot_be_put_into_words(solver, monkeypatch):
    monkeypatch.setattr(ladder, "describe_plan", lambda *_: [][0])
    decision = decide(problem_at(one_pump(), NOON), solver)
    assert decision.rung == "target"
    assert "could not be described" in decision.reason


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
