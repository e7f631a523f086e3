"""Any mix of drives, inflows and flow rules gets a verified plan, from the solver and from levels.

The plans are checked from the plant's curves alone, with none of the planner's code.
"""

import random
from dataclasses import replace

import numpy as np
import pytest

from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Drawn, FixedState, SoftRule
from service.planning.rules.timers import minimum_min
from tests.plants import problem_in, state_at, utc
from tests.works import CONVEX, fixed, flow_rule, speeds, supply, wet_well

CURVES = [
    CONVEX,
    ((70, 30, 6), (85, 45, 14), (100, 60, 16)),
    ((95, 50, 9), (100, 58, 11)),
    ((100, 40, 8),),
]
PUMP_KEYS = [
    "min_run_min = 40",
    "min_rest_min = 60",
    "max_starts_per_hour = 1",
    'forbidden = [{ from = "06:10", to = "09:00" }]',
]
FLOW_KEYS = [
    "min_m3h = 33",
    "max_m3h = 95",
    "change_cost = 0.02",
    "max_m3_per_day = 900",
    "max_m3_per_year = 250000",
]


def generated(seed):
    draw = random.Random(seed)

    def some(choices):
        return "\n".join(each for each in choices if draw.random() < 0.35)

    curves, pumps = {}, {}
    for kind in "AB"[: draw.randint(1, 2)]:
        curve, keys = draw.choice(CURVES), some(PUMP_KEYS)
        for name in (f"{kind}{n}" for n in range(draw.randint(1, 3))):
            curves[name] = curve
            pumps[name] = f"{speeds(curve) if len(curve) > 1 else fixed(*curve[0][1:])}\n{keys}"
    rule = flow_rule(pumps, some(FLOW_KEYS) or "change_cost = 0.01")
    top, flow_m3h = draw.choice([60, 400, 3000]), draw.uniform(10, 70)
    prices = [(0, 7, draw.uniform(-0.05, 0.2)), (7, 24, draw.uniform(0.05, 0.3))]
    tank = some(["min_turnover_percent = 80"])
    plant = draw.choice([supply, wet_well])(pumps, rule, flow_m3h, tank, top, prices)
    start, on = (
        f"2026-01-12T{draw.choice([0, 6, 23]):02}:00Z",
        [p for p in pumps if draw.random() < 0.4],
    )
    timed = [p for p in pumps if minimum_min(plant.pumps[p], p in on)]
    held = {pump: draw.randint(1, 40) for pump in timed if draw.random() < 0.5}
    problem = problem_in(
        plant,
        state_at(plant, start, on, held, T=top * draw.uniform(0.08, 1.01)),
        speeds_percent={pump: draw.uniform(95, 100) for pump in on if pump in plant.drives},
        started_min_ago={pump: (draw.randint(1, 59),) for pump in pumps if draw.random() < 0.3},
        drawn={"F": Drawn(draw.uniform(0, 950), int(start[11:13]))},
    )
    out = [pump for pump in pumps if draw.random() < 0.1]
    fixed_states = tuple(FixedState(p, p in on, utc(start), utc("2026-01-20T00:00Z")) for p in out)
    held = {pump: minutes for pump, minutes in held.items() if pump not in out}
    return replace(
        problem, fixed_states=fixed_states, state=replace(problem.state, held_min=held)
    ), curves


def check(problem, curves, decision):
    plan, plant, whole = decision.plan, problem.plant, problem.grid.whole
    total_m3h = np.zeros(len(problem.grid))
    for pump, curve in curves.items():
        percents, flows, _ = zip(*curve, strict=True)
        total_m3h += np.interp(plan.speeds_percent.get(pump, 100), percents, flows) * np.array(
            plan.devices[pump]
        )
    net_m3h = (
        np.array(plan.inflow_m3h["I"]) - total_m3h
        if plant.inflows
        else total_m3h - plan.demand_m3h["D"]
    )
    volumes = plan.start_m3["T"] + np.cumsum(net_m3h * problem.grid.hours)
    assert volumes == pytest.approx(plan.volumes_m3["T"], abs=0.05)
    rule, broken = plant.flows["F"], {each.rule for each in decision.breaches}
    assert SoftRule.MIN_FLOW in broken or total_m3h[:whole].min() >= rule.min_m3h - 0.02
    assert SoftRule.MAX_FLOW in broken or total_m3h[:whole].max() <= rule.max_m3h + 0.02
    today_m3 = total_m3h @ problem.grid.hours_in(problem.grid.start, utc("2026-01-13T00:00Z"))
    left_m3 = max(rule.max_m3_per_day - problem.state.drawn["F"].today_m3, 0)
    assert SoftRule.LICENCE in broken or today_m3 <= left_m3 + 0.05
    if not any(each.on for each in problem.fixed_states):
        assert not broken & {SoftRule.MAX_FLOW, SoftRule.LICENCE}


@pytest.mark.parametrize("seed", range(24))
def test_solver_gives_a_sound_plan(solver, seed):
    problem, curves = generated(seed)
    decision = decide(problem, solver)
    assert decision.solver_faults == ()
    check(problem, curves, decision)


@pytest.mark.parametrize("seed", range(60))
def test_level_control_gives_a_sound_plan(seed):
    problem, curves = generated(seed)
    decision = decide_by_levels(problem, [])
    assert decision.rung is Rung.LEVELS, decision.reason
    check(problem, curves, decision)
