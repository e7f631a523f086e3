"""Consolidates a station's fractions of periods into as few runs as its tanks allow.

While prices and rules stay the same, it does not matter to the bill when a pump runs. So each mode
keeps its total time in such a span, and runs until that is used up or a tank reaches a limit.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from service.planning.building.horizon import fixed_instants
from service.planning.building.timed_limits import hard_limits
from service.planning.plans.plan import Plan
from service.planning.problem.grid import Grid
from service.plant.plant import Mode, Plant, Station

ModeRun = tuple[Mode, datetime, datetime]
"""A mode, with the times at which it starts and stops."""
STEP_S = 60


def consolidated_runs(plant: Plant, station: Station, plan: Plan) -> Iterator[ModeRun]:
    """The station's modes, a minute at a time. Each span ends at the planned volumes."""
    fixed = set(fixed_instants(plant, plan.edges[0], plan.edges[-1]))
    cuts = [
        k
        for k in range(1, len(plan.edges) - 1)
        if k <= plan.whole_periods
        or plan.edges[k] in fixed
        or any(abs(prices[k] - prices[k - 1]) > 1e-9 for prices in plan.prices.values())
    ]
    mode = station.modes[0]
    for first, last in pairwise([0, *cuts, len(plan.edges) - 1]):
        for run in _Span(plant, station, plan, range(first, last)).runs(mode):
            yield run
            mode = run[0]


class _Span:
    """Consecutive periods with the same prices and rules, within which modes may be reordered."""

    def __init__(self, plant: Plant, station: Station, plan: Plan, periods: range) -> None:
        self._station, self._start = station, plan.edges[periods.start]
        edges = plan.edges[periods.start : periods.stop + 1]
        self._edges_s = np.array([(edge - self._start).total_seconds() for edge in edges])
        self._planned_s = {
            mode: np.cumsum([0, *np.diff(self._edges_s) * np.take(shares, periods)])
            for mode, shares in plan.shares[station.name].items()
        }
        """By mode: its time up to each edge."""
        self._room_m3 = {}
        """By tank and edge: how far this station may take it below and above the plan."""
        for tank in station.tanks:
            limits = hard_limits(plant, plant.tanks[tank], Grid(edges, 0))
            volumes = np.array((plan.start_m3[tank], *plan.volumes_m3[tank]))
            volumes = volumes[periods.start : periods.stop + 1]
            sharing = max(_switching_stations(plant, plan, tank, periods), 1)
            self._room_m3[tank] = (
                (volumes - min(limits.min_m3)).clip(0) / sharing,
                (max(limits.max_m3) - volumes).clip(0) / sharing,
            )

    def runs(self, mode: Mode) -> Iterator[ModeRun]:
        """Stay in a mode, from `mode` on, for as long as no other keeps the tanks better."""
        used_s, now_s = dict.fromkeys(self._planned_s, 0), 0
        ends_s = np.round(np.cumsum([0, *(s[-1] for s in self._planned_s.values())]))
        due_s = dict(zip(self._planned_s, np.diff(ends_s).astype(int).tolist(), strict=True))
        while any(used_s[name] < due_s[name] for name in due_s):
            choices = []
            for place, each in enumerate(self._station.modes):
                if (step_s := min(due_s[each.name] - used_s[each.name], STEP_S)) > 0:
                    after_s = used_s | {each.name: used_s[each.name] + step_s}
                    outside_m3 = round(self._outside_m3(after_s, now_s + step_s), 6)
                    choices.append((outside_m3, each is not mode, place, step_s))
            *_, place, step_s = min(choices)
            mode, began = self._station.modes[place], self._start + timedelta(seconds=now_s)
            yield mode, began, began + timedelta(seconds=step_s)
            used_s[mode.name] += step_s
            now_s += step_s

    def _outside_m3(self, used_s: Mapping[str, int], now_s: int) -> float:
        planned_s = {m: np.interp(now_s, self._edges_s, s) for m, s in self._planned_s.items()}
        ahead_h = [(m, (used_s[m.name] - planned_s[m.name]) / 3600) for m in self._station.modes]
        outside_m3 = 0.0
        for tank, rooms in self._room_m3.items():
            gained_m3 = sum(mode.inflow_m3h.get(tank, 0.0) * hours for mode, hours in ahead_h)
            below_m3, above_m3 = (np.interp(now_s, self._edges_s, room) for room in rooms)
            outside_m3 += max(-gained_m3 - below_m3, gained_m3 - above_m3, 0.0)
        return float(outside_m3)


def _switching_stations(plant: Plant, plan: Plan, tank: str, periods: range) -> int:
    """How many of a tank's stations change mode within these periods, and so share its room."""
    return sum(
        any(1e-6 < np.take(row, periods).mean() < 1 - 1e-6 for row in plan.shares[name].values())
        for name, station in plant.stations.items()
        if tank in station.tanks
    )
