"""A plan's speeds are real ones: its flows and powers follow from them by the curve alone."""

from dataclasses import replace

import numpy as np
import pytest

import pumpwise
from service.planning.fallback.ladder import decide, decide_by_levels
from service.planning.plans.plan import Rung
from service.planning.problem.problem import FixedState
from service.planning.verifier.verify import verify
from tests.plants import problem_at, problem_in, state_at, utc
from tests.works import (
    CONVEX,
    MIDNIGHT,
    flow_of,
    flow_rule,
    speeds,
    supply,
)

BULGING = ((70, 30, 6), (85, 45, 14), (100, 60, 16))
"""The middle speed draws more than a mix of the other two would."""


def bill(frame, points, prices):
    percents, _, powers = zip(*points, strict=True)
    return float(frame.W * np.interp(frame.W_percent, percents, powers) @ prices)


@pytest.mark.parametrize(
    ("points", "price", "percent", "power_kw"),
    [(CONVEX, 0.1, 80, 26 / 3), (BULGING, 0.1, 80, 34 / 3), (CONVEX, -0.1, 80, 26 / 3)],
)
def test_whole_period_pays_for_one_speed_whatever_the_curve_or_the_price(
    points, price, percent, power_kw
):
    rule = flow_rule("W", "min_m3h = 40\nmax_m3h = 40")
    plant = supply({"W": speeds(points)}, rule, demand=40, prices=[(0, 24, price)])
    result = pumpwise.plan(plant, start=MIDNIGHT, method="milp", hours=4)
    assert result.to_frame().W_percent.tolist() == pytest.approx([percent] * 4)
    assert result.cost == pytest.approx(4 * power_kw * price)


@pytest.mark.parametrize("points", [CONVEX, BULGING])
def test_milp_finds_the_cheapest_of_all_speeds(points):
    """Against a search of every whole per cent, in each of three hours."""
    prices = [0.1, 0.16, 0.13]
    plant = supply(
        {"W": speeds(points)}, demand=47, top=120, prices=[(0, 1, 0.1), (1, 2, 0.16), (2, 24, 0.13)]
    )
    percents, flows, powers = zip(*points, strict=True)
    every = np.arange(70, 101)
    q, kw = (
        np.array(np.meshgrid(*[[0, *np.interp(every, percents, y)]] * 3)).reshape(3, -1)
        for y in (flows, powers)
    )
    volumes = 60 + np.cumsum(q - 47, axis=0)
    feasible = (volumes >= 12).all(axis=0) & (volumes <= 120).all(axis=0) & (volumes[-1] >= 60)
    result = pumpwise.plan(plant, start=MIDNIGHT, method="milp", hours=3)
    assert result.cost == pytest.approx((prices @ kw)[feasible].min())
    assert result.cost == pytest.approx(bill(frame := result.to_frame(), points, prices))
    assert frame.T_m3.tolist() == pytest.approx(
        (60 + np.cumsum(flow_of(frame, "W", points) - 47)).tolist()
    )


def test_searches_use_the_listed_speeds_and_claim_no_optimum():
    result = pumpwise.plan(supply({"W": speeds()}), start=MIDNIGHT, method="dp", step_min=120)
    assert set(result.to_frame().W_percent) <= {0, 70, 85, 100}
    assert result.reason.endswith("A cheaper plan may exist.")


def test_drive_runs_as_fast_as_its_contract_allows():
    plant = supply({"W": speeds()}, demand=52, tariff="contracted_kw = 13.5")
    for method in ("lp", "milp"):
        result = pumpwise.plan(plant, start=MIDNIGHT, method=method)
        assert (result.formulation, result.to_frame().W_percent.max()) == (
            "target",
            pytest.approx(92.5),
        )


def test_drive_in_hand_is_planned_at_the_speed_that_it_has(solver):
    plant = supply({"W": speeds()}, demand=40)
    problem = problem_in(plant, state_at(plant, MIDNIGHT, on="W"), speeds_percent={"W": 77.0})
    in_hand = FixedState("W", True, utc(MIDNIGHT), utc("2026-01-14T00:00Z"))
    problem = replace(problem, fixed_states=(in_hand,))
    for decision in (decide(problem, solver), decide_by_levels(problem, [])):
        assert decision.plan.speeds_percent["W"] == pytest.approx((77,) * len(problem.grid))


def test_verifier_rejects_a_mix_of_distant_speeds_and_a_speed_that_is_not_the_planned_one(solver):
    problem = problem_at(supply({"W": speeds()}, demand=40), MIDNIGHT, T=101)
    plan = decide(problem, solver).plan
    parts = {"off": 0.0, "on at 70%": 0.5, "on at 85%": 0.0, "on at 100%": 0.5}
    mixed = {"W": {mode: (parts[mode], *rest) for mode, (_, *rest) in plan.shares["W"].items()}}
    assert verify(problem, replace(plan, shares=mixed), Rung.TARGET) == [
        "W is not in one whole mode in period 0"
    ]


STATION = f"""
    [pumps.V]
    tariff = "A"
    {speeds(((80, 20, 4), (100, 40, 9)))}
    [pumps.X]
    tariff = "A"
    [stations.S.modes.idle]
    [stations.S.modes.alone]
    pumps.V = {{ flow_m3h = 40, power_kw = 9 }}
    inflow_m3h.T = 40
    [stations.S.modes.both]
    pumps.V = {{ flow_m3h = 30, power_kw = 9 }}
    pumps.X = {{ flow_m3h = 50, power_kw = 8 }}
    inflow_m3h.T = 80
"""


def test_drive_in_a_station_slows_its_own_part_of_each_mode():
    plant = supply(
        {},
        STATION + flow_rule("VX", "min_m3h = 68\nmax_m3h = 68"),
        demand=68,
        prices=[(0, 24, 0.1)],
    )
    result = pumpwise.plan(plant, start=MIDNIGHT, method="milp", hours=2)
    assert result.to_frame().V_percent.tolist() == pytest.approx([84, 84])
    assert result.cost == pytest.approx(2 * 0.1 * (8 + 5))
