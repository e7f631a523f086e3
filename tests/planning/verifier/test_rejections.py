"""A plan for each reason that the verifier can give."""

import ast
import inspect
import re
from dataclasses import replace
from pathlib import Path

import pytest

from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Rung
from service.planning.problem.problem import (
    Cap,
    FixedState,
    Goal,
    ModeTable,
    Schedule,
    SoftRule,
    StartCap,
    Switching,
)
from service.planning.rules.catalogue import RULES
from service.planning.verifier import switches, verify
from service.plant.file.loader import parse_plant
from tests.planning.conflicts import BLEND, two_towers
from tests.plants import problem_at, utc
from tests.works import speeds

NOON = "2026-01-12T12:00Z"
SPAN = utc(NOON), utc("2026-01-12T12:10Z")
PLANT = two_towers(demand=(1, 1))
TIMED = two_towers(("", "min_run_min = 6\nmin_rest_min = 6"), demand=(1, 1))
BLENDED = two_towers(tank=BLEND, demand=(1, 1))
SHARED = parse_plant(PLANT.source.replace('tanks = ["U"]', 'tanks = ["T", "U"]'))
DRIVEN = parse_plant(re.sub(r"flow_m3h = 60\s+power_kw = 5", speeds(), PLANT.source))
SIZE = len(problem_at(PLANT, NOON).grid)


def series(first=(), rest=0.0):
    return (*first, *[rest] * SIZE)[:SIZE]


def faults(q=(), to_t=(), plant=PLANT, rung=Rung.TARGET, state=None, plan=None, **inputs):
    """The pumps run as `q` and `to_t` say, and then rest. `plan` overwrites parts of the plan."""
    problem = replace(problem_at(plant, NOON, **state or {}), **{"goals": (), **inputs})
    shares = {
        "S": {"to_T": series(to_t), "to_U": series(), "off": series([1 - x for x in to_t], 1.0)},
        "Q": {"on": series(q), "off": series([1 - x for x in q], 1.0)},
    }
    shares["Q"] = {
        mode.name: shares["Q"].get(mode.name, series()) for mode in plant.stations["Q"].modes
    }
    made = assemble_plan(problem, Schedule(shares, {"E": {"T": series(), "U": series(rest=1.0)}}))
    changes = {
        field: getattr(made, field) | value if isinstance(value, dict) else value
        for field, value in (plan or {}).items()
    }
    return verify.verify(problem, replace(made, **changes), rung)


def low_pressure(station, mode):
    def table(each, allowed):
        flows = {tank: series(rest=each.inflow_m3h.get(tank, 0.0)) for tank in PLANT.tanks}
        powers = {pump: series(rest=duty.power_kw) for pump, duty in each.pumps.items()}
        return ModeTable(flows, powers, (allowed,) * SIZE)

    return {
        name: {m.name: table(m, (name, m.name) != (station, mode)) for m in each.modes}
        for name, each in PLANT.stations.items()
    }


SOFT = {
    "mode off breaks the fixed state of Q in period 0": (
        SoftRule.ORDER,
        {"fixed_states": (FixedState("Q", True, *SPAN, firm=False),)},
    ),
    "an outage or a stop breaks the fixed state of V in period 0": (
        SoftRule.ORDER,
        {"fixed_states": (FixedState("V", True, *SPAN, firm=False), FixedState("V", False, *SPAN))},
    ),
    "period 0 draws 15 kW, over a cap of 12 kW": (
        SoftRule.POWER,
        {"q": [1], "to_t": [1], "caps": (Cap(("P", "Q"), 12, *SPAN),)},
    ),
    "the inflow of T does not have nitrate of 50 or less in period 1": (
        SoftRule.BLEND,
        {"q": [1, 1], "to_t": [1], "plant": BLENDED},
    ),
    "Q starts more often in a day than it may": (
        SoftRule.STARTS,
        {"q": [1, 0, 1], "start_caps": (StartCap("Q", *SPAN, 1),)},
    ),
    "Q cuts its minimum run short in period 2": (SoftRule.TIMER, {"q": [1, 1], "plant": TIMED}),
    "Q cuts its minimum rest short in period 9": (
        SoftRule.TIMER,
        {"q": [0] * 9 + [1], "plant": TIMED, "state": {"held": {"Q": 45}}},
    ),
}
HARD = {
    "the plan is for other periods than the problem": {"plan": {"whole_periods": 1}},
    "the volume of T is not a number in every period": {
        "plan": {"volumes_m3": {"T": series(rest=float("nan"))}}
    },
    "V is not a number in every period": {"plan": {"devices": {"V": (0.0,)}}},
    "the modes of Q do not fill period 0 exactly": {
        "plan": {"shares": {"Q": {"on": series(), "off": series()}}}
    },
    "the modes of Q do not fill period 9 exactly": {"q": [0] * 9 + [-0.1]},
    "Q is not in one whole mode in period 1": {"q": [1, 0.5]},
    "the tanks do not supply exactly E in period 0": {
        "plant": SHARED,
        "plan": {"splits_m3h": {"E": {"T": series(), "U": series()}}},
    },
    "Q does not follow mode on in period 0": {"q": [1], "plan": {"devices": {"Q": series()}}},
    "V does not follow mode off in period 0": {"plan": {"devices": {"V": series([1.0])}}},
    "the speed of Q does not give its planned flow in period 0": {
        "plant": DRIVEN,
        "plan": {"speeds_percent": {"Q": series([90.0])}},
    },
    "T would hold 500.0 m³ after period 0, not as planned": {
        "plan": {"volumes_m3": {"T": series(rest=501.0)}}
    },
    "T passes its maximum by 1.0 m³ in period 0": {"q": [1], "state": {"T": 999}},
    "U passes its minimum by 1.0 m³ in period 0": {"state": {"U": 49}},
    "T is 101.0 m³ short of its target volume": {
        "goals": (Goal("T", utc("2026-01-12T13:00Z"), 600, "target"),)
    },
    "U is 101.0 m³ short of its end volume": {
        "goals": (Goal("U", utc("2026-01-12T13:00Z"), 300, "end"),),
        "rung": Rung.PENALTY,
    },
    "mode on breaks the fixed state of Q in period 0": {
        "q": [1],
        "fixed_states": (FixedState("Q", False, *SPAN),),
    },
    "mode to_T breaks the fixed state of V in period 0": {
        "to_t": [1],
        "fixed_states": (FixedState("V", None, *SPAN),),
    },
    "mode on of Q gives too low a pressure in period 0": {
        "q": [1],
        "tables": low_pressure("Q", "on"),
    },
    "the pumps switch 2 times, and 1 are allowed": {
        "q": [1],
        "switching": Switching(most=1, of="pumps"),
    },
}


@pytest.mark.parametrize("plant", [PLANT, TIMED, BLENDED, SHARED, DRIVEN])
def test_plan_that_the_cases_start_from_is_sound(plant):
    assert faults(plant=plant) == []


@pytest.mark.parametrize("reason", HARD)
def test_plan_is_rejected_however_many_rules_are_soft(reason):
    assert faults(**HARD[reason])[0] == reason
    assert faults(**HARD[reason], soft=tuple(SoftRule))[0] == reason


@pytest.mark.parametrize("reason", SOFT)
def test_plan_is_rejected_unless_the_rule_that_it_breaks_is_soft(reason):
    rule, case = SOFT[reason]
    assert faults(**case, soft=tuple(set(SoftRule) - {rule}))[0] == reason
    assert faults(**case, soft=(rule,)) == []


def reasons_in(module):
    """A pattern for each sentence that the module yields, or gives a violation as its fault."""
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        text = node.value if isinstance(node, ast.Yield) else None
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Violation":
            text = node.args[3]
        if isinstance(text, ast.Constant | ast.JoinedStr):
            parts = text.values if isinstance(text, ast.JoinedStr) else [text]
            yield "".join(
                re.escape(p.value) if isinstance(p, ast.Constant) else ".+" for p in parts
            )


def module_name(module):
    return module.rpartition(".")[2]


RULE_TESTS = Path(__file__).parents[1] / "rules"
CHECKS = [
    check
    for check in verify.RULE_CHECKS
    if not (RULE_TESTS / f"test_{module_name(check.__name__)}.py").exists()
]
"""A rule with a test file of its own has its rejections there."""


def test_each_rule_has_a_check_of_the_same_name():
    checks = {module_name(check.__name__) for check in verify.RULE_CHECKS}
    assert {module_name(type(rule).__module__) for rule in RULES} == checks


@pytest.mark.parametrize("module", [verify, switches, *CHECKS])
def test_every_reason_in_the_verifiers_source_has_a_case(module):
    patterns = list(reasons_in(module))
    assert patterns
    assert [p for p in patterns if not any(re.fullmatch(p, each) for each in (*HARD, *SOFT))] == []
