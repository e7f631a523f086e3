"""What a rule's check reports, and the arithmetic on times that the checks share."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from service.planning.plans.plan import Plan, Rung
from service.planning.problem.grid import MINUTE
from service.planning.problem.problem import Problem, SoftRule

TOLERANCE = 1e-5
"""A smaller part of a period is the solver's rounding."""


@dataclass(frozen=True)
class Violation:
    """One place where a plan breaks a rule. The plan is rejected, unless that rule is soft."""

    rule: SoftRule | None
    """None for a rule that never gives way."""
    subject: str
    """The pump, valve, station, tank or flow rule that it is about."""
    time: datetime
    fault: str
    """Why the plan is rejected, as a clause."""
    breach: str = ""
    """What the operator is told if the rule is soft: a sentence that lacks only its time."""
    rungs: tuple[Rung, ...] = tuple(Rung)
    """The rungs on which the plan is rejected for it. With none, it is only a warning."""


def overlapping(plan: Plan, start: datetime, end: datetime) -> list[int]:
    """The periods that overlap a span."""
    return [
        k for k, (first, last) in enumerate(pairwise(plan.edges)) if start < last and first < end
    ]


def into(plan: Plan, period: int, part: float) -> datetime:
    """The instant at which this part of a period has passed, to a whole minute."""
    start, end = plan.edges[period : period + 2]
    return start + int((end - start) / MINUTE * max(part, 0.0) + 1e-3) * MINUTE


def pumped_m3h(problem: Problem, plan: Plan, pumps: Collection[str]) -> list[float]:
    """The mean of these pumps' total flow in each period."""
    flows = [
        (duty.flow_m3h, plan.shares[name][mode.name])
        for name, station in problem.plant.stations.items()
        for mode in station.modes
        for pump, duty in mode.pumps.items()
        if pump in pumps
    ]
    return [sum(m3h * shares[k] for m3h, shares in flows) for k in range(len(plan.edges) - 1)]
