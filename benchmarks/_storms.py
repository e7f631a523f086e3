"""A made-up inflow for `tunnel`, and the hindsight plan for it by an LP of its own."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from service.forecast.curve import Curve
from service.forecast.profile import profile_curve
from service.simulation.backtest import Floats, Trace
from service.simulation.scenario import Scenario
from service.tariffs.prices import mean_prices, price_intervals

DRIFT, JITTER = 0.08, 0.04
"""The standard deviations of the noise: one that lasts a few hours, and one for each quarter."""
KWH_PER_M3 = 191 / 1570
"""That of the most efficient duty."""


def with_storms(run: Scenario, seed: int) -> Scenario:
    """The profile with noise, and in each half of the run a storm that about doubles it."""
    random, edges = np.random.default_rng(seed), run.minutes[::15]
    count, quarters = len(edges) - 1, np.arange(len(edges) - 1)
    factor = np.ones(count)
    for half in (0, 1):
        length, rise = int(4 * random.uniform(24, 40)), random.uniform(2, 12)
        start = random.uniform(half * count / 2, (half + 1) * count / 2 - length - 16)
        shape = ((quarters - start) / rise).clip(0, 1) * (
            (start + length - quarters) / 16 + 1
        ).clip(0, 1)
        factor += random.uniform(0.9, 1.15) * shape
    drift = np.zeros(count)
    for k in range(1, count):
        drift[k] = 0.9 * drift[k - 1] + random.normal(0, DRIFT * (1 - 0.9**2) ** 0.5)
    usual = profile_curve(
        run.plant.inflows["sewers"].profile_m3h, run.plant.timezone, run.start, run.end
    )
    flows = usual.means(edges) * factor * (1 + drift + random.normal(0, JITTER, count))
    return replace(run, demand_m3h={"sewers": Curve(edges, tuple(flows.tolist()))})


def hindsight(run: Scenario, trace: Trace, change_cost: float) -> tuple[float, float]:
    """The bill and the sum of the changes of flow, at the least bill plus `change_cost` for each.

    It knows the inflow and the prices, has any flow within the limits, and ends where the run did.
    A target that the run missed in a storm is what the run made of it.
    """
    plant, edges = run.plant, run.minutes[::15]
    tank, rule = plant.tanks["tunnel"], plant.flows["to-works"]
    intervals = price_intervals(plant.tariffs["spot"], plant.timezone, run.start, run.end)
    per_m3h: Floats = np.array(mean_prices(intervals, edges)) * KWH_PER_M3 / 4
    reached = trace.volumes_m3["tunnel"][14::15]
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    flows = [highs.addVariable(lb=rule.min_m3h, ub=rule.max_m3h, obj=each) for each in per_m3h]
    volume = tank.initial_m3
    for k, inflow_m3h in enumerate(run.demand_m3h["sewers"].means(edges)):
        is_due = edges[k + 1].astimezone(plant.timezone).time() == tank.targets[0].at
        most = max(tank.targets[0].volume_m3, reached[k]) if is_due else tank.max_m3
        after = highs.addVariable(lb=tank.min_m3, ub=reached[k] if k == len(flows) - 1 else most)
        highs.addConstr(after == volume + (inflow_m3h - flows[k]) * 0.25)
        volume = after
        if k:
            change = highs.addVariable(obj=change_cost)
            highs.addConstr(change >= flows[k] - flows[k - 1])
            highs.addConstr(change >= flows[k - 1] - flows[k])
    highs.run()
    planned = np.array(highs.vals(flows))
    return float(per_m3h @ planned), float(np.abs(np.diff(planned)).sum())
