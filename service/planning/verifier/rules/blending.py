"""Checks the mix of each blended tank's inflow in each period."""

from collections.abc import Iterator

from service.planning.plans.plan import Plan
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation
from service.plant.sources import inflow_sources


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for blend in problem.blends:
        flows = [
            (flow, blend.excess[device], plan.shares[name][mode.name])
            for name, station in problem.plant.stations.items()
            for mode in station.modes
            for device, flow in inflow_sources(mode, blend.tank).items()
        ]
        for k in range(len(plan.edges) - 1):
            total = sum(flow * excess[k] * shares[k] for flow, excess, shares in flows)
            if total > TOLERANCE * sum(flow * abs(excess[k]) for flow, excess, _ in flows):
                yield Violation(
                    SoftRule.BLEND,
                    blend.tank,
                    plan.edges[k],
                    f"the inflow of {blend.tank} does not have {blend.rule} in period {k}",
                    f"{blend.tank}'s blending rule, {blend.rule}, gives way",
                )
