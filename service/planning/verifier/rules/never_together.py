"""Checks that, of each group of pumps that never run together, one at most runs at a time."""

from collections.abc import Iterator

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem
from service.planning.verifier.violation import TOLERANCE, Violation, overlapping


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for pumps in problem.plant.rules.never_together:
        beyond_control = {
            (fixed.device, period)
            for fixed in problem.fixed_states
            if fixed.firm and fixed.on
            for period in overlapping(plan, fixed.start, fixed.end)
        }
        modes = [
            (len(mode.pumps.keys() & set(pumps)), plan.shares[name][mode.name])
            for name, station in problem.plant.stations.items()
            for mode in station.modes
        ]
        for period, time in enumerate(plan.edges[:-1]):
            allowed = max(sum((pump, period) in beyond_control for pump in pumps), 1)
            on_average = sum(plan.devices[pump][period] for pump in pumps)
            in_one_mode = max(count for count, shares in modes if shares[period] > TOLERANCE)
            if max(on_average, in_one_mode) > allowed + TOLERANCE:
                fault = f"{' and '.join(pumps)} run together in period {period}"
                yield Violation(None, pumps[0], time, fault)
