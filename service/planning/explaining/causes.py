"""Finds why a plan misses a limit or a goal, by arithmetic on the plan.

Each station's planned flow is compared with that of its most helpful mode. The difference is put
down to the obstacles that rule that mode out. What they leave unexplained is put down to the pumps'
capacity, unless the pumps rest for long enough to have made it good.

Here a `sign` of 1 is for a tank that needs more water, and -1 for one that needs less.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from service.planning.plans.harm import limit_misses
from service.planning.plans.plan import Miss, Plan
from service.planning.problem.grid import Array, Flags
from service.planning.problem.problem import Problem
from service.planning.problem.supply import stations_at, tanks_of
from service.planning.rules.catalogue import rules_of
from service.planning.rules.power_caps import power_limit
from service.planning.rules.rule import Obstacle
from service.plant.plant import Mode, Station

MOST_CAUSES = 2
NOTABLE_PART = 0.1
"""A cause is named only if it explains more than this part of a miss."""
NEAR_LIMIT = 0.02
"""A tank counts as full or at its minimum this near to the margin, as a part of its span."""
TOO_LITTLE = "the pumps' capacity is too small"
TOO_HIGH = "the target is inside the margin that is kept below the tank's maximum"
TOO_LOW = "the target is inside the margin that is kept above the tank's minimum"
TOO_MUCH = "more flows in than the pumps and the demand can take away"
FLOODED = "more flows in than the pumps can take away"


def with_causes(problem: Problem, plan: Plan, *, best_possible: bool) -> Plan:
    """Give each miss its cause. The pumps' capacity is blamed only in a `best_possible` plan."""
    if not plan.misses:
        return plan
    causes = _Causes(problem, plan)
    misses = (replace(miss, cause=causes.of(miss, best_possible)) for miss in plan.misses)
    return replace(plan, misses=tuple(misses))


class _Causes:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plant, self._plan = problem, problem.plant, plan
        self._rules = rules_of(problem)
        self._obstacles = defaultdict[tuple[str, str], list[Obstacle]](list)
        """By station and mode, the firmest first."""
        of_rules = (each for rule in self._rules for each in rule.obstacles(problem, plan))
        for each in (*of_rules, *_new_peaks(problem, plan)):
            self._obstacles[each.station, each.mode].append(each)

    def of(self, miss: Miss, best_possible: bool) -> str:
        sign = miss.sign
        hours = self._relevant_hours(miss, sign)
        too_high_m3 = self._too_high_m3(miss)
        blocked_m3 = {TOO_LOW if miss.at_most else TOO_HIGH: too_high_m3}
        for tanks in self._widening_groups(miss.tank, sign):
            blocked_m3 |= self._blocked_m3(tanks, sign, hours)
            if sum(blocked_m3.values()) >= miss.amount_m3:
                break
        ranked = sorted(blocked_m3, key=blocked_m3.__getitem__, reverse=True)[:MOST_CAUSES]
        causes = [cause for cause in ranked if blocked_m3[cause] > NOTABLE_PART * miss.amount_m3]
        # A tank that is outside already, and on its way back, did not get there by this plan.
        lacking_m3 = miss.amount_m3
        if miss.time == self._plan.edges[0]:
            lacking_m3 -= max(sign * (miss.limit_m3 - self._plan.start_m3[miss.tank]), 0)
        if best_possible and sum(blocked_m3.values()) < (1 - NOTABLE_PART) * lacking_m3:
            too_much = FLOODED if miss.tank in self._plant.wet_wells else TOO_MUCH
            causes += self._bottlenecks(miss, lacking_m3 - too_high_m3) if sign > 0 else [too_much]
        return ", and ".join(dict.fromkeys(causes))

    def _too_high_m3(self, miss: Miss) -> float:
        """How far a target lies beyond the most, or the least, that its tank is planned to hold."""
        period = self._problem.grid.period_ending(miss.time)
        edge_m3 = float(self._margin_edge_m3(miss.tank, miss.sign)[period])
        return max(miss.sign * (miss.limit_m3 - edge_m3), 0.0) if miss.limit == "target" else 0.0

    def _bottlenecks(self, miss: Miss, lacking_m3: float) -> Iterator[str]:
        """Why the supply falls short. Where a source is drawn down, look at its own supply."""
        first, last = map(self._problem.grid.period_ending, (miss.time, miss.until))
        worst = first + int(np.argmin(self._plan.volumes_m3[miss.tank][first : last + 1]))
        tanks, upstream_ends = [miss.tank], []
        for tank in tanks:
            sources = dict.fromkeys(
                s for each in self._stations_helping([tank], 1) for s in each.sources
            )
            drawn = [s for s in sources if s != tank and self._at_limit(s, -1)[worst]]
            tanks += [source for source in drawn if source not in tanks]
            if not drawn:
                upstream_ends.append(tank)
        # Tanks that supply each other have no upstream end.
        for tank in upstream_ends or [miss.tank]:
            pumps = [
                pump for station in self._stations_helping([tank], 1) for pump in station.pumps
            ]
            if self._unused_m3(replace(miss, tank=tank)) < lacking_m3:
                yield TOO_LITTLE if pumps else f"too little water reaches {tank}"
            else:
                reasons = dict.fromkeys(
                    reason
                    for rule in self._rules
                    for pump in self._plant.pumps
                    if pump in pumps
                    for reason in rule.reasons_to_rest(self._problem, self._plan, pump)
                )
                yield from list(reasons)[:MOST_CAUSES]

    def _unused_m3(self, miss: Miss) -> float:
        """The water that the tank's stations could have sent while idle, if not out of water."""
        hours, unused_m3 = self._relevant_hours(miss, 1), 0.0
        for station in self._stations_helping([miss.tank], 1):
            shares = self._plan.shares[station.name]
            rests = [shares[m.name] for m in station.modes if not any(m.inflow_m3h.values())]
            dry = np.any([self._at_limit(s, -1) for s in station.sources - {miss.tank}], axis=0)
            most_m3h = max(mode.inflow_m3h.get(miss.tank, 0.0) for mode in station.modes)
            unused_m3 += most_m3h * float(np.sum(np.sum(rests, axis=0) * hours * ~dry))
        return unused_m3

    def _at_limit(self, tank: str, sign: int) -> Flags:
        """By period: whether the tank is full. With a sign of -1, whether it is at its minimum."""
        room_m3 = sign * (self._margin_edge_m3(tank, sign) - self._plan.volumes_m3[tank])
        return np.less_equal(room_m3, NEAR_LIMIT * self._plant.tanks[tank].span_m3)

    def _margin_edge_m3(self, tank: str, sign: int) -> Array:
        """By period: where the high margin begins. With a sign of -1, the low margin."""
        limits = self._problem.limits[tank]
        if sign > 0:
            return np.subtract(limits.max_m3, limits.high_margin_m3 or 0)
        return np.add(limits.min_m3, limits.low_margin_m3 or 0)

    def _relevant_hours(self, miss: Miss, sign: int) -> Array:
        """By period: its hours, from when the tank was last full until the miss ends, or else 0.

        What happened before a tank was last full cannot leave it short, and the reverse holds too.
        """
        grid, at_limit = self._problem.grid, self._at_limit(miss.tank, sign)
        last = np.flatnonzero(at_limit[: grid.period_ending(miss.time)]).max(initial=-1)
        periods, end = np.arange(len(grid)), grid.period_ending(miss.until)
        return np.where((last < periods) & (periods <= end), grid.hours, 0)

    def _widening_groups(self, tank: str, sign: int) -> Iterator[set[str]]:
        """The tank alone, then ever wider groups with the tanks that supply it or share pumps."""
        tanks: set[str] = set()
        wider = {tank}
        while wider != tanks:
            yield (tanks := wider)
            wider = tanks.union(*(station.tanks for station in self._stations_helping(tanks, sign)))

    def _stations_helping(self, tanks: Collection[str], sign: int) -> list[Station]:
        stations = self._plant.stations.values()
        return [each for each in stations if not tanks_of(each.modes, sign).isdisjoint(tanks)]

    def _blocked_m3(self, tanks: Collection[str], sign: int, hours: Array) -> dict[str, float]:
        """By reason: the water that obstacles kept the stations from moving for these tanks."""
        blocked_m3: dict[str, float] = defaultdict(float)
        for station in stations_at(self._plant, tanks):
            helps = {m.name: sign * self._inflow_m3h(station, m, tanks) for m in station.modes}
            shares = self._plan.shares[station.name]
            reached = sum(helps[mode] * shares[mode] for mode in helps)
            for mode in station.modes:
                obstacles = self._obstacles[station.name, mode.name]
                blocked = np.any([each.periods for each in obstacles], axis=0)
                reached = np.where(blocked, reached, np.maximum(reached, helps[mode.name]))
            # The least helpful mode first, so that an obstacle counts only for what its mode adds.
            for mode in sorted(station.modes, key=lambda mode: helps[mode.name] @ hours):
                for obstacle in self._obstacles[station.name, mode.name]:
                    gain_m3h = (helps[mode.name] - reached).clip(0) * obstacle.periods
                    blocked_m3[obstacle.reason] += float(gain_m3h @ hours)
                    reached = reached + gain_m3h
        return blocked_m3

    def _inflow_m3h(self, station: Station, mode: Mode, tanks: Collection[str]) -> Array:
        flows = self._problem.inflows_m3h(station.name, mode).items()
        none = np.zeros(len(self._problem.grid))
        return sum((np.array(flow) for tank, flow in flows if tank in tanks), none)


def _new_peaks(problem: Problem, plan: Plan) -> Iterator[Obstacle]:
    """Demand charges as obstacles. They can cost a plan a target, but never a limit."""
    if limit_misses(plan):
        return
    for term in problem.peaks:
        reason = f"more pumping would raise the demand charge on {term.meter}"
        pumps, window = problem.plant.meters[term.meter].pumps, term.periods(problem.grid)
        limit = power_limit(problem.plant, reason, pumps, np.full(len(problem.grid), np.inf))
        planned_kw = sum(limit.used(plan).values(), np.zeros(len(problem.grid)))
        limit.most[window] = planned_kw[window].max(initial=term.free_kw)
        yield from limit.obstacles(plan)
