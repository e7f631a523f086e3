"""What each tank needs of level control, by its level alone.

A wet well is a tank upside down: room is what it stores, and pumping out is what fills it with
room. So here its *fill* is 1 when it is at its minimum, and a flow out of it is positive.
"""

from dataclasses import dataclass

from service.planning.problem.problem import Problem
from service.planning.problem.supply import safe_side
from service.planning.rules.turnover import highest_mean_m3

LOW = 0.15
"""A tank below this part of its span gets water ahead of fuller ones."""
EMPTY = 0.03
"""A tank below this part of its span gets water before all others, and is not pumped from."""
DEMAND_FACTOR = 1.2
"""A tank that is being filled wants an inflow of this many times its highest demand."""
ALL_PUMPS = 10
"""A wet well that is nearly full wants this many times as much, which calls every pump."""


@dataclass(frozen=True)
class Need:
    wants_water: bool
    nearly_low: bool
    low: bool
    empty: bool
    full: bool
    closed: bool
    """Whether it can take no more, not even the least flow of a rule."""
    surplus: bool | None
    """For a tank that takes an inflow and serves a demand: whether to pump water away."""
    wanted_m3h: float

    def penalty(self, flow_m3h: float, net_m3h: float, urgency: int) -> float:
        """How much worse the tank is served with this flow than without. Lower is better."""
        total, wanted = 0.0, self.wanted_m3h
        if self.wants_water:
            unmet = wanted - net_m3h
            relief = (max(unmet, 0) - max(unmet - flow_m3h, 0)) / wanted
            # Drawing on such a tank matters little, since its own supply will start.
            total -= urgency * relief * (1 if flow_m3h > 0 else 1e-3)
        if flow_m3h > 0 and not self.wants_water:
            total += 1000 if self.full else 0.01
        if flow_m3h < 0 and self.empty:
            total += 100
        if flow_m3h < 0 and self.surplus is not None:
            total += flow_m3h / wanted - 1 if self.surplus else 0.001
        return total


class LevelSwitch:
    """A tank wants water once it is below its start level, and until it reaches its stop level."""

    def __init__(self, problem: Problem, tank: str) -> None:
        plant, self._limits = problem.plant, problem.limits[tank]
        self.sign = safe_side(plant, tank)
        self._takes_inflow = tank in plant.catchment and self.sign > 0
        self._start = plant.settings.level_start_percent / 100
        self._stop = plant.settings.level_stop_percent / 100
        self._highest_mean_m3 = highest_mean_m3(problem, tank)
        self._wanted_m3h = plant.tanks[tank].span_m3 / 100
        for name, demand in plant.demands.items():
            if tank in demand.tanks:
                share = max(*problem.demand_m3h[name], *demand.profile_m3h) / len(demand.tanks)
                self._wanted_m3h += DEMAND_FACTOR * share
        for inflow in plant.inflows_to([tank]) if self.sign < 0 else ():
            most_m3h = max(*problem.inflow_m3h[inflow.name], *inflow.profile_m3h)
            self._wanted_m3h += DEMAND_FACTOR * most_m3h

    def need(
        self, period: int, heading_m3: float, *, fed: bool, filling: bool, dumping: bool, wet: bool
    ) -> Need:
        """Judge the tank by its level at the step's end, as a level switch would trip on the way.

        It is `fed` by any flow, and `filling` by more than a rule's least. It is `dumping` while
        its water is pumped out of the plant, and `wet` while its inflow passes its demand.
        """
        low, high = self._limits.min_m3[period], self._limits.max_m3[period]
        span_m3 = max(high - low, 1e-9)
        level = (heading_m3 - low) / span_m3
        fill = level if self.sign > 0 else 1 - level
        # To turn its water over, a tank works in a lower part of its span.
        middle = (self._start + self._stop) / 2
        lowered = min(max((self._highest_mean_m3 - low) / span_m3 / middle, LOW / self._start), 1)
        full, calls = fill >= lowered * self._stop, fill < lowered * self._start
        surplus = bool(fill > middle if dumping else wet and fill >= self._stop)
        is_flooding = self.sign < 0 and fill < LOW
        return Need(
            wants_water=(filling and not full) or calls,
            nearly_low=fill < 2 * LOW,
            low=fill < LOW,
            empty=fill < EMPTY,
            full=full,
            closed=fill >= (1 if fed else 1 - EMPTY),
            surplus=surplus if self._takes_inflow else None,
            wanted_m3h=self._wanted_m3h * (ALL_PUMPS if is_flooding else 1),
        )
