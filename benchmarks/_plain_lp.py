"""The city's weekly LP as a textbook would write it, which is the baseline for its speed.

It shares no code with the planner's model, so a better model does not move the baseline.
"""

from datetime import timedelta
from itertools import pairwise
from typing import Any

import highspy
import numpy as np

from benchmarks._city import START
from service.plant.plant import Plant
from service.tariffs.calendar import window_spans
from service.tariffs.prices import mean_prices, price_intervals

EDGES = [START + timedelta(hours=hour) for hour in range(169)]


def plain_lp(plant: Plant) -> Any:
    """Hourly, from a midnight, for a plant of independent pumps on one tariff."""
    (tariff,), zone = plant.tariffs.values(), plant.timezone
    prices = mean_prices(price_intervals(tariff, zone, EDGES[0], EDGES[-1]), EDGES)
    modes = {name: plant.stations[name].mode("on") for name in plant.pumps}
    duties = {name: mode.pumps[name] for name, mode in modes.items()}
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    running = {
        name: [
            highs.addVariable(
                ub=1, obj=price * duty.power_kw + plant.pumps[name].cost_per_m3 * duty.flow_m3h
            )
            for price in prices
        ]
        for name, duty in duties.items()
    }
    for name, tank in plant.tanks.items():
        own = [demand.profile_m3h for demand in plant.demands.values() if name in demand.tanks]
        flows = {pump: m.inflow_m3h[name] for pump, m in modes.items() if name in m.inflow_m3h}
        before = tank.initial_m3
        for k, drawn_m3 in enumerate(np.tile(np.sum(own, axis=0), 7).tolist()):
            least_m3 = tank.initial_m3 if k == len(prices) - 1 else tank.min_m3
            volume = highs.addVariable(lb=least_m3, ub=tank.max_m3)
            inflow = highs.qsum(flow * running[pump][k] for pump, flow in flows.items())
            highs.addConstr(volume == before + inflow - drawn_m3)
            before = volume
    windows = [list(window_spans(c.window, zone, START, EDGES[-1])) for c in tariff.demand_charges]
    for meter in plant.meters.values():
        peaks = [highs.addVariable(obj=charge.price_per_kw) for charge in tariff.demand_charges]
        for k, (start, end) in enumerate(pairwise(EDGES)):
            power = highs.qsum(duties[pump].power_kw * running[pump][k] for pump in meter.pumps)
            for block in tariff.blocks:
                excess = highs.addVariable(obj=block.extra_per_kwh)
                highs.addConstr(power - excess <= block.above_kw)
            for peak, spans in zip(peaks, windows, strict=True):
                if any(opens < end and start < closes for opens, closes in spans):
                    highs.addConstr(power <= peak)
    return highs
