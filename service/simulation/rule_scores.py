"""Measures a trace against the rules on its flows, hours and turnover, minute by minute."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from service.planning.problem.grid import MINUTE, Grid
from service.planning.problem.problem import Throughput
from service.planning.rules.forbidden_hours import forbidden_spans
from service.plant.plant import FlowRule, Plant
from service.simulation.backtest import Floats, Trace
from service.tariffs.calendar import local_days

QUARTER_MIN = 15
ROUNDING = 1e-3
"""A total flow may be this part of a limit beyond it, as a set-point is rounded."""


@dataclass(frozen=True)
class FlowScore:
    """The total flow of one rule's pumps."""

    least_m3h: float
    greatest_m3h: float
    minutes_outside_limits: int
    mean_change_m3h: float
    """The mean difference between one quarter of an hour's mean flow and the next."""
    drawn_m3: float
    most_m3_in_a_day: float
    m3_over_licence: float


@dataclass(frozen=True)
class TurnoverScore:
    """The water that left a tank in a day, as a percentage of its mean volume."""

    mean_percent: float | None
    least_percent: float | None
    """That of the worst whole local day. None if the run has no whole day."""


def flow_scores(plant: Plant, trace: Trace) -> dict[str, FlowScore]:
    return {name: _flow_score(plant, trace, rule) for name, rule in plant.flows.items()}


def total_m3h(trace: Trace, rule: FlowRule) -> Floats:
    return np.asarray(np.sum([trace.pumped_m3h[pump] for pump in rule.pumps], axis=0))


def turnover_scores(
    plant: Plant, trace: Trace, shares: Mapping[str, Mapping[str, Floats]]
) -> dict[str, TurnoverScore]:
    whole = [day for day, is_whole in _days(plant, trace) if is_whole]
    scores = {}
    for tank, volumes in trace.volumes_m3.items():
        falls_m3h = -60 * np.diff(volumes, prepend=trace.start_m3[tank]).clip(max=0)
        left_m3h = trace.drawn_m3h.get(tank, falls_m3h) + sum(
            max(-mode.inflow_m3h.get(tank, 0.0), 0.0) * shares[name][mode.name]
            for name, station in plant.stations.items()
            if tank in station.sources
            for mode in station.modes
        )
        # A tank that floats on a network loses water only as its level falls.
        left_m3h = falls_m3h if plant.epanet else left_m3h
        mean, *days = (
            Throughput(float(left_m3h[span].sum()), float(volumes[span].sum())).turnover_percent
            for span in (slice(None), *whole)
        )
        scores[tank] = TurnoverScore(mean, min((d for d in days if d is not None), default=None))
    return scores


def forbidden_minutes(plant: Plant, trace: Trace) -> int:
    """The minutes that pumps ran in their forbidden hours."""
    grid, minutes = Grid(trace.edges, 0), 0
    for pump in plant.pumps:
        spans = forbidden_spans(plant, pump, grid.start, grid.end)
        forbidden = sorted({minute for span in spans for minute in grid.periods_in(*span)})
        minutes += int(np.count_nonzero(trace.devices[pump][forbidden]))
    return minutes


def starts_over_hourly_caps(plant: Plant, starts_min: Mapping[str, list[int]]) -> int:
    return sum(
        later - earlier < 60
        for pump, starts in starts_min.items()
        if (most := plant.pumps[pump].max_starts_per_hour)
        for earlier, later in zip(starts, starts[most:], strict=False)
    )


def _flow_score(plant: Plant, trace: Trace, rule: FlowRule) -> FlowScore:
    flows = total_m3h(trace, rule)
    outside = (flows < rule.min_m3h * (1 - ROUNDING)) | (flows > rule.max_m3h * (1 + ROUNDING))
    quarters = (
        flows[: len(flows) // QUARTER_MIN * QUARTER_MIN].reshape(-1, QUARTER_MIN).mean(axis=1)
    )
    days_m3, years_m3 = [], dict[int, float]()
    if rule.drawn_before:
        years_m3[rule.drawn_before[0].year] = min(rule.drawn_before[1], rule.max_m3_per_year)
    for day, _ in _days(plant, trace):
        days_m3.append(float(flows[day].sum()) / 60)
        year = trace.edges[day.start].astimezone(plant.timezone).year
        years_m3[year] = years_m3.get(year, 0.0) + days_m3[-1]
    over_m3 = sum(max(m3 - rule.max_m3_per_day, 0.0) for m3 in days_m3)
    over_m3 += sum(max(m3 - rule.max_m3_per_year, 0.0) for m3 in years_m3.values())
    return FlowScore(
        least_m3h=float(flows.min(initial=inf)),
        greatest_m3h=float(flows.max()),
        minutes_outside_limits=int(outside.sum()),
        mean_change_m3h=float(np.abs(np.diff(quarters)).mean()) if len(quarters) > 1 else 0.0,
        drawn_m3=sum(days_m3),
        most_m3_in_a_day=max(days_m3),
        m3_over_licence=over_m3,
    )


def _days(plant: Plant, trace: Trace) -> list[tuple[slice, bool]]:
    """The minutes of each local day, and whether the run covers all of it."""
    first, last = trace.edges[0], trace.edges[-1]
    return [
        (
            slice(max((start - first) // MINUTE, 0), (end - first) // MINUTE),
            first <= start and end <= last,
        )
        for start, end in local_days(plant.timezone, first, last)
    ]
