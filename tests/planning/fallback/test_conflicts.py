"""Whatever rules conflict, there is a plan, and it names each rule that it breaks.

The plans are checked with the figures of `two_towers` written out, and none of the planner's code.
"""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import pairwise

import pytest

from service.planning.explaining.actions import next_actions
from service.planning.fallback.ladder import SOLVED_RUNGS, decide, decide_by_levels
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.harm import harm_m3h
from service.planning.plans.plan import Rung
from service.planning.problem.problem import SoftRule
from service.planning.solving.model_solver import ModelSolver
from tests.planning.conflicts import conflict

SOLVED_SEEDS = (*range(60), 147)
"""Seed 147 is the first in which a blending rule must give way."""
LEVEL_SEEDS = range(300)
SLIGHT = 1e-4
SOLVER = ModelSolver()


@cache
def solved(seed):
    return decide(conflict(seed), SOLVER)


def periods(plan):
    """Each period's start and end, and the parts of it in which P fills T, P fills U and Q runs."""
    shares = plan.shares["S"]["to_T"], plan.shares["S"]["to_U"], plan.shares["Q"]["on"]
    return [(*span, *parts) for span, *parts in zip(pairwise(plan.edges), *shares, strict=True)]


def volumes(problem, plan):
    t, u = problem.state.volumes_m3["T"], problem.state.volumes_m3["U"]
    for k, (start, end, to_t, to_u, q) in enumerate(periods(plan)):
        hours = (end - start) / timedelta(hours=1)
        t += (100 * to_t + 60 * q - problem.demand_m3h["D"][k]) * hours
        u += (80 * to_u - problem.demand_m3h["E"][k]) * hours
        yield t, u


def is_broken(fixed, plan):
    for start, end, to_t, to_u, q in periods(plan):
        against = {
            "P": {True: 1 - to_t - to_u, False: to_t + to_u},
            "Q": {True: 1 - q, False: q},
            "V": {True: to_t, False: to_u, None: to_t + to_u},
        }
        if start < fixed.end and fixed.start < end and against[fixed.device][fixed.on] > SLIGHT:
            return True
    return False


def broken_rules(problem, plan):
    broken = {
        ("order", f.device) for f in problem.fixed_states if not f.firm and is_broken(f, plan)
    }
    for start, end, to_t, to_u, q in periods(plan):
        if problem.blends and 100 * to_t * (10 - 50) + 60 * q * (70 - 50) > 0.1:
            broken.add(("blend", "T"))
        caps_kw = [cap.power_kw for cap in problem.caps if start < cap.end and cap.start < end]
        if any(10 * (to_t + to_u) + 5 * q > cap_kw + 1e-3 for cap_kw in caps_kw):
            broken.add(("power", "P"))
    return broken | {(rule, pump) for pump in "PQ" for rule in worn(problem, plan, pump)}


def worn(problem, plan, name):
    """The timers and start caps that a pump's commands break."""
    pump, state = problem.plant.pumps[name], problem.state
    on, starts = state.devices[name], {state.time.date(): state.starts_today[name]}
    free_at = state.time + timedelta(minutes=state.held_min[name])
    for start, _, to_t, to_u, q in periods(plan)[: plan.whole_periods]:
        if on != (q if name == "Q" else to_t + to_u):
            on = not on
            if start < free_at:
                yield "timer"
            free_at = start + timedelta(minutes=pump.min_run_min if on else pump.min_rest_min)
            starts[start.date()] = starts.get(start.date(), 0) + on
            if on and starts[start.date()] > (pump.max_starts_per_day or 99):
                yield "starts"


def check(problem, decision):
    plan, named = decision.plan, {(each.rule, each.subject) for each in decision.breaches}
    t, u = zip(*volumes(problem, plan), strict=True)
    assert plan.volumes_m3 == {"T": pytest.approx(t, abs=0.01), "U": pytest.approx(u, abs=0.01)}
    assert [fixed for fixed in problem.fixed_states if fixed.firm and is_broken(fixed, plan)] == []
    broken = broken_rules(problem, plan)
    assert broken <= named
    assert {each for each in named if each[0] in ("blend", "power")} <= broken
    assert all(each.message in decision.reason for each in decision.breaches[:6])
    assert all(each.device in each.reason for each in next_actions(decision.problem, plan))


@pytest.mark.parametrize("seed", SOLVED_SEEDS)
def test_solver_gives_a_plan_that_keeps_firm_holds_and_names_what_gives_way(seed):
    decision = solved(seed)
    assert decision.rung in SOLVED_RUNGS
    assert decision.solver_faults == ()
    check(conflict(seed), decision)


def test_rule_gives_way_only_for_want_of_a_plan_or_to_spare_a_tank():
    met = set()
    for seed in SOLVED_SEEDS:
        problem, decision = conflict(seed), solved(seed)
        rules = {each.rule for each in decision.breaches}
        met |= rules
        if rules & {SoftRule.BLEND, SoftRule.POWER}:
            lesser = replace(problem, soft=(SoftRule.TIMER, SoftRule.STARTS, SoftRule.ORDER))
            assert SOLVER.solve(lesser, Rung.RECOVERY, 60) is None, seed
        elif rules and (strict := SOLVER.solve(problem, Rung.RECOVERY, 60)):
            harm = harm_m3h(problem, assemble_plan(problem, strict))
            assert harm_m3h(problem, decision.plan) < harm, seed
    # These plants have no flow rules, whose giving way is tested with each of them.
    assert met == {SoftRule.TIMER, SoftRule.STARTS, SoftRule.ORDER, SoftRule.BLEND, SoftRule.POWER}


def test_level_control_gives_a_plan_and_spills_only_if_a_pump_cannot_be_stopped():
    for seed in LEVEL_SEEDS:
        problem = conflict(seed)
        decision = decide_by_levels(problem, [])
        assert decision.rung is Rung.LEVELS, seed
        check(problem, decision)
        if not any(fixed.firm and fixed.on for fixed in problem.fixed_states):
            assert all(t < 1000.01 and u < 400.01 for t, u in volumes(problem, decision.plan)), seed
            assert not {each.rule for each in decision.breaches} & {
                SoftRule.BLEND,
                SoftRule.POWER,
            }, seed
