"""A plan's start and stop times keep a cap on starts."""

from datetime import timedelta

import numpy as np
import pytest

from service.planning.fallback.ladder import decide
from service.planning.methods.run_times import pump_runs
from tests.plants import FLAT, PEAKY_M3H, TWO_RATE, chain, problem_at, tower, utc

MIDNIGHT = "2026-05-11T00:00Z"


@pytest.mark.parametrize(
    ("span_m3", "cap", "periods"), [(75, 6, TWO_RATE), (75, 5, FLAT), (200, 2, TWO_RATE)]
)
def test_runs_keep_the_cap_the_limits_and_the_bill(solver, span_m3, cap, periods):
    plant = tower(span_m3, pump=f"max_starts_per_day = {cap}", periods=periods)
    plan = decide(problem_at(plant, MIDNIGHT), solver).plan
    runs, running = pump_runs(plant, plan), np.zeros(86_400)
    for run in runs:
        first, last = ((t - utc(MIDNIGHT)) // timedelta(seconds=1) for t in (run.start, run.stop))
        running[first:last] = 1
    volumes = plan.start_m3["T"] + np.cumsum(54 * running - np.repeat(PEAKY_M3H, 3600)) / 3600
    prices = np.repeat([0.2] * 24 if periods == FLAT else [0.1] * 7 + [0.25] * 17, 3600)
    assert 0 < len(runs) <= cap
    # The plan's late periods average the demand of three hours.
    assert 25 - 0.05 * span_m3 < volumes.min() < volumes.max() < 25 + 1.05 * span_m3
    assert 14 * running @ prices / 3600 == pytest.approx(plan.cost, rel=1e-3)


@pytest.mark.parametrize("cap", [7, 12])
def test_booster_whose_source_is_kept_at_a_limit_does_not_chatter(solver, cap):
    plant = chain(booster=f"max_starts_per_day = {cap}")
    runs = pump_runs(plant, decide(problem_at(plant, MIDNIGHT), solver).plan)
    assert 0 < sum(run.pump == "P" for run in runs) <= 12
