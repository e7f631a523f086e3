"""Checks the mean power of each capped group of pumps in each period."""

from collections.abc import Iterator

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation, overlapping


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for cap in problem.caps:
        draws = [
            (duty.power_kw, plan.shares[name][mode.name])
            for name, station in problem.plant.stations.items()
            for mode in station.modes
            for pump, duty in mode.pumps.items()
            if pump in cap.pumps
        ]
        for period in overlapping(plan, cap.start, cap.end):
            power_kw = sum(kw * shares[period] for kw, shares in draws)
            if power_kw > cap.power_kw + TOLERANCE * (1 + cap.power_kw):
                yield Violation(
                    SoftRule.POWER,
                    cap.pumps[0],
                    max(plan.edges[period], cap.start),
                    f"period {period} draws {power_kw:g} kW, over a cap of {cap.power_kw:g} kW",
                    f"The cap of {cap.power_kw:,g} kW gives way to {round(power_kw, 1):,g} kW",
                )
