"""Operators' overrides, each for a span of time, and what they do to a problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

import numpy as np

from service.planning.building.horizon import targets_between
from service.planning.building.margins import WIDEST_MARGIN, widest_high_margin
from service.planning.problem.grid import SECOND, Series
from service.planning.problem.problem import Cap, FixedState, Goal, Limits, Problem
from service.plant.plant import Plant


class Kind(StrEnum):
    FORCE = "force"
    OUTAGE = "outage"
    LIMIT = "limit"
    TARGET = "target"
    DEMAND = "demand"
    POWER_CAP = "power_cap"


@dataclass(frozen=True)
class Change:
    """One override. Its kind says which of the optional fields it uses."""

    kind: Kind
    subject: str
    """A device, tank, demand, inflow or meter. A power cap on no meter is for the whole plant."""
    start: datetime
    end: datetime
    on: bool | None = None
    min_m3: float | None = None
    max_m3: float | None = None
    volume_m3: float | None = None
    flow_m3h: float | None = None
    power_kw: float | None = None

    def describe(self, plant: Plant) -> str:
        on, off = ("on", "off") if self.subject in plant.pumps else ("open", "closed")
        limits = {"at least": self.min_m3, "at most": self.max_m3}
        between = " and ".join(
            f"{word} {m3:,g} m³" for word, m3 in limits.items() if m3 is not None
        )
        most = "at most " if self.subject in plant.wet_wells else ""
        draws = "brings" if self.subject in plant.inflows else "draws"
        return {
            Kind.FORCE: f"{self.subject} is forced {on if self.on else off}",
            Kind.OUTAGE: f"{self.subject} is booked out",
            Kind.LIMIT: f"{self.subject} must hold {between}",
            Kind.TARGET: f"{self.subject} has a target of {most}{self.volume_m3 or 0:,g} m³",
            Kind.DEMAND: f"{self.subject} {draws} {self.flow_m3h or 0:,g} m³/h more",
            Kind.POWER_CAP: f"{self.subject or 'Power'} is capped at {self.power_kw or 0:,g} kW",
        }[self.kind]


def fixed_states_of(plant: Plant, changes: Iterable[Change]) -> list[FixedState]:
    """A pump that is booked out stays off, and a valve closed."""
    return [
        FixedState(each.subject, bool(each.on), each.start, each.end, each.describe(plant))
        for each in changes
        if each.kind in (Kind.FORCE, Kind.OUTAGE)
    ]


def caps_of(plant: Plant, changes: Iterable[Change]) -> list[Cap]:
    return [
        Cap(
            plant.meters[change.subject].pumps if change.subject else tuple(plant.pumps),
            change.power_kw,
            change.start,
            change.end,
            change.describe(plant),
        )
        for change in changes
        if change.power_kw is not None
    ]


def with_changes(problem: Problem, changes: Sequence[Change]) -> Problem:
    """Apply the changes of limits, targets and demand. Of two that overlap, the later wins."""
    for change in changes:
        if change.kind is Kind.LIMIT:
            problem = _with_limit(problem, change)
        elif change.volume_m3 is not None:
            problem = _with_target(problem, change, change.volume_m3)
        elif change.flow_m3h is not None:
            problem = _with_demand(problem, change, change.flow_m3h)
    return replace(problem, goals=tuple(_within_limits(problem, goal) for goal in problem.goals))


def _with_limit(problem: Problem, change: Change) -> Problem:
    old = problem.limits[change.subject]
    due = np.array([change.start <= end <= change.end for end in problem.grid.edges[1:]])
    low, high = np.array(old.min_m3), np.array(old.max_m3)
    if change.min_m3 is not None:
        low[due], high[due] = change.min_m3, high[due].clip(change.min_m3)
    if change.max_m3 is not None:
        low[due], high[due] = low[due].clip(max=change.max_m3), change.max_m3

    def narrowed(margin: Series, widest: float) -> Series:
        return margin and tuple(np.minimum(margin, widest * (high - low)).tolist())

    widest = widest_high_margin(problem.plant, change.subject)
    margins = narrowed(old.low_margin_m3, WIDEST_MARGIN), narrowed(old.high_margin_m3, widest)
    new = Limits(tuple(low.tolist()), tuple(high.tolist()), *margins)
    return replace(problem, limits={**problem.limits, change.subject: new})


def _with_target(problem: Problem, change: Change, volume_m3: float) -> Problem:
    """Replace the daily targets in the override's span. With none there, add one at its end.

    A wet well's target is a volume to draw down to.
    """
    kind = (change.subject, "target", at_most := change.subject in problem.plant.wet_wells)
    goals = [
        replace(goal, volume_m3=volume_m3)
        if (goal.tank, goal.kind, goal.at_most) == kind and change.start <= goal.time <= change.end
        else goal
        for goal in problem.goals
    ]
    daily = targets_between(problem.plant, change.start - SECOND, change.end)
    alone = all((goal.tank, goal.kind, goal.at_most) != kind for goal in daily)
    if alone and problem.grid.start < change.end <= problem.grid.end:
        goals.append(Goal(change.subject, change.end, volume_m3, "target", at_most=at_most))
    return replace(problem, goals=tuple(goals))


def _with_demand(problem: Problem, change: Change, flow_m3h: float) -> Problem:
    edges = np.array([edge.timestamp() for edge in problem.grid.edges])
    part = np.diff(edges.clip(change.start.timestamp(), change.end.timestamp())) / np.diff(edges)
    name = change.subject
    demand, forecast, inflow = (
        {n: tuple((q + flow_m3h * part).tolist()) if n == name else q for n, q in flows.items()}
        for flows in (problem.demand_m3h, problem.forecast_m3h, problem.inflow_m3h)
    )
    return replace(problem, demand_m3h=demand, forecast_m3h=forecast, inflow_m3h=inflow)


def _within_limits(problem: Problem, goal: Goal) -> Goal:
    """Move a goal that an override's limit has put out of reach."""
    limits, period = problem.limits[goal.tank], problem.grid.period_ending(goal.time)
    bounds, margins = (limits.max_m3, limits.high_margin_m3)
    if goal.at_most:
        bounds, margins = (limits.min_m3, limits.low_margin_m3)
    if goal.sign * (bounds[period] - goal.volume_m3) >= 0:
        return goal
    return replace(goal, volume_m3=bounds[period] - goal.sign * (margins[period] if margins else 0))
