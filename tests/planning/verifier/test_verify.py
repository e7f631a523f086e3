from dataclasses import replace

import pytest

from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Schedule
from service.planning.verifier.verify import verify
from tests.plants import one_pump, problem_at


def faults(running, rung=Rung.RECOVERY, tamper=None, plant=None, **state):
    problem = problem_at(plant or one_pump(), "2026-01-12T12:00Z", **state)
    on = [*running, *[0.1] * len(problem.grid)][: len(problem.grid)]
    plan = assemble_plan(problem, Schedule({"P": {"on": on, "off": [1 - x for x in on]}}))
    return " ".join(verify(problem, tamper(plan) if tamper else plan, rung))


STEADY = [1.0] * 9


def test_sound_plan_passes():
    assert faults(STEADY, Rung.TARGET) == ""


def test_fraction_in_a_short_period_is_refused():
    assert "not in one whole mode in period 1" in faults([1, 0.5, *STEADY])


@pytest.mark.parametrize("rung", [Rung.TARGET, Rung.PENALTY, Rung.PREVIOUS])
def test_overflow_is_refused(rung):
    assert "T passes its maximum" in faults(STEADY, rung, T=990)


def test_recovery_may_miss_a_limit_only_if_it_says_so():
    assert faults(STEADY, T=990) == ""
    assert "passes its maximum" in faults(STEADY, tamper=lambda p: replace(p, misses=()), T=990)


def test_missed_target_is_refused_on_the_target_rung_alone():
    plant = one_pump(tank='targets = [{ at = "08:00", volume_m3 = 900 }]')
    assert "short of its target" in faults(STEADY, Rung.TARGET, plant=plant)
    assert faults(STEADY, Rung.PENALTY, plant=plant) == ""


def test_volumes_that_do_not_add_up_are_refused():
    def drift(plan):
        return replace(plan, volumes_m3={"T": tuple(v + 1 for v in plan.volumes_m3["T"])})

    assert "not as planned" in faults(STEADY, tamper=drift)


def test_commands_that_differ_from_the_modes_are_refused():
    def idle(plan):
        return replace(plan, devices={"P": (0.0,) * len(plan.devices["P"])})

    assert "P does not follow mode on" in faults(STEADY, tamper=idle)


def test_short_run_and_short_rest_are_refused():
    plant = one_pump(pump="min_run_min = 6\nmin_rest_min = 6")
    assert "minimum run" in faults([1, 1, *[0] * 7], plant=plant)
    assert "minimum rest" in faults([1, 1, 1, 0, *[1] * 5], plant=plant)
    assert "minimum run" in faults([0] * 9, plant=plant, on=["P"], held={"P": 1})
