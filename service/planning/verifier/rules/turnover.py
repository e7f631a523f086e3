"""Works out each day's turnover of the tanks that ask for a least one. A lack only warns."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import Violation

NOTABLE_LACK = 0.005
"""A turnover may fall short by this part of what is asked without a warning."""


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for day in problem.turnovers:
        left_m3, stored_m3h = day.so_far.left_m3, day.so_far.stored_m3h
        volumes = (plan.start_m3[day.tank], *plan.volumes_m3[day.tank])
        for k, (start, end) in enumerate(pairwise(plan.edges)):
            hours = max((min(end, day.end) - max(start, day.start)) / timedelta(hours=1), 0.0)
            stored_m3h += hours * (volumes[k] + volumes[k + 1]) / 2
            left_m3 += hours and hours * _outflow_m3h(problem, plan, day.tank, k)
        asked = problem.plant.tanks[day.tank].min_turnover_percent
        if 2400 * left_m3 < (1 - NOTABLE_LACK) * asked * stored_m3h:
            lack = (
                f"{day.tank} turns over {2400 * left_m3 / stored_m3h:.1f}% of its water, and not "
                f"{asked:g}%, in the day that ends"
            )
            yield Violation(SoftRule.TURNOVER, day.tank, day.end, lack, lack, rungs=())


def _outflow_m3h(problem: Problem, plan: Plan, tank: str, period: int) -> float:
    total = 0.0
    for name, demand in problem.plant.demands.items():
        if tank in demand.tanks:
            shared = len(demand.tanks) > 1
            total += (plan.splits_m3h[name][tank] if shared else problem.demand_m3h[name])[period]
    for name, station in problem.plant.stations.items():
        for mode in station.modes:
            if flows_m3h := problem.inflows_m3h(name, mode).get(tank):
                total += max(-flows_m3h[period], 0.0) * plan.shares[name][mode.name][period]
    return total
