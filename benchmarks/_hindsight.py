"""The integer hindsight plan: whole pumps set the peak, and caps on starts are kept.

It shares no code with the planner's model. It suits the generated plants: one tariff, one meter,
no valves, and each demand on one tank.
"""

from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

import highspy
import numpy as np

from service.plant.plant import Mode
from service.simulation.backtest import Trace
from service.simulation.scenario import Scenario
from service.tariffs.calendar import billing_spans, covered_share
from service.tariffs.prices import mean_prices, price_intervals

STEP_MIN = 30
STEP_H = STEP_MIN / 60
SECONDS = 90.0


@dataclass(frozen=True)
class Hindsight:
    cost: float
    """The cost of the best plan found, or infinity."""
    least: float
    """The proven lower bound on any plan's cost."""


def integer_hindsight(scenario: Scenario, trace: Trace) -> Hindsight:
    """The best integer plan for the true demand and prices, ending at the run's own volumes."""
    plant, edges = scenario.plant, scenario.minutes[::STEP_MIN]
    (tariff,) = plant.tariffs.values()
    prices = mean_prices(price_intervals(tariff, plant.timezone, edges[0], edges[-1]), edges)
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "time_limit": SECONDS, "mip_rel_gap": 1e-3}.items():
        highs.setOptionValue(name, value)
    ways = [_together(modes) for modes in product(*(s.modes for s in plant.stations.values()))]
    shares = [
        (way, [highs.addVariable(ub=1, obj=_kw(way) * price * STEP_H) for price in prices])
        for way in ways
    ]
    for k in range(len(prices)):
        highs.addConstr(sum(share[k] for _, share in shares) == 1)
    _keep_tanks(highs, scenario, trace, shares)
    _pay_for_peaks(highs, scenario, shares)
    _keep_caps(highs, scenario, shares)
    highs.run()
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return Hindsight(info.objective_function_value if found else np.inf, info.mip_dual_bound)


Shares = list[tuple[Mode, list[Any]]]
"""Each combination of the stations' modes, with its fraction of each step."""


def _together(modes: tuple[Mode, ...]) -> Mode:
    tanks = {tank for mode in modes for tank in mode.inflow_m3h}
    flows = {tank: sum(mode.inflow_m3h.get(tank, 0.0) for mode in modes) for tank in tanks}
    return Mode("", {pump: duty for m in modes for pump, duty in m.pumps.items()}, {}, flows)


def _kw(way: Mode) -> float:
    return sum(duty.power_kw for duty in way.pumps.values())


def _keep_tanks(highs: Any, scenario: Scenario, trace: Trace, shares: Shares) -> None:
    plant, edges, demands = scenario.plant, scenario.minutes[::STEP_MIN], scenario.true_demand()
    for name, tank in plant.tanks.items():
        own = (demands[d].means(edges) for d, each in plant.demands.items() if name in each.tanks)
        before = trace.start_m3[name]
        for k, drawn_m3h in enumerate(sum(map(np.array, own), np.zeros(len(edges) - 1)).tolist()):
            clock = edges[k + 1].astimezone(plant.timezone).time()
            least_m3 = max([tank.min_m3, *(t.volume_m3 for t in tank.targets if t.at == clock)])
            if edges[k + 1] == scenario.end:
                least_m3 = min(float(trace.volumes_m3[name][-1]), tank.max_m3)
            volume = highs.addVariable(lb=least_m3, ub=tank.max_m3)
            inflow = sum(way.inflow_m3h.get(name, 0.0) * share[k] for way, share in shares)
            highs.addConstr(volume == before + (inflow - drawn_m3h) * STEP_H)
            before = volume


def _pay_for_peaks(highs: Any, scenario: Scenario, shares: Shares) -> None:
    plant, edges = scenario.plant, scenario.minutes[:-1:STEP_MIN]
    (tariff,) = plant.tariffs.values()
    periods = billing_spans(tariff, plant.timezone, scenario.start, scenario.end)
    for charge, period in product(tariff.demand_charges, periods):
        price = charge.price_per_kw * covered_share(period, scenario.start, scenario.end)
        peaks = {_kw(way): highs.addBinary(obj=price * _kw(way)) for way, _ in shares}
        highs.addConstr(sum(peaks.values()) == 1)
        for way, share in shares:
            allowed = sum(chosen for kw, chosen in peaks.items() if kw >= _kw(way))
            for k in (k for k, edge in enumerate(edges) if period[0] <= edge < period[1]):
                highs.addConstr(share[k] <= allowed)


def _keep_caps(highs: Any, scenario: Scenario, shares: Shares) -> None:
    """A pump that is on at both ends of a step, and does not start in it, runs throughout."""
    plant, edges = scenario.plant, scenario.minutes[:-1:STEP_MIN]
    for name, pump in plant.pumps.items():
        if pump.max_starts_per_day is None:
            continue
        on = [0, *(highs.addBinary() for _ in edges)]
        starts = [highs.addBinary() for _ in edges]
        for k, start in enumerate(starts):
            running = sum(share[k] for way, share in shares if name in way.pumps)
            highs.addConstr(on[k + 1] <= on[k] + start)
            highs.addConstr(running <= on[k] + start)
            highs.addConstr(running >= on[k + 1] - start)
        days = groupby(range(len(edges)), lambda k: edges[k].astimezone(plant.timezone).date())
        for _, day in days:
            highs.addConstr(sum(starts[k] for k in day) <= pump.max_starts_per_day)
