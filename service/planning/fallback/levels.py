"""Start and stop by tank level, with no solver and no regard for prices."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil

from service.planning.fallback.level_rules import LevelRules
from service.planning.problem.problem import Problem, Schedule, SoftRule
from service.planning.problem.supply import Supply
from service.plant.plant import Mode, Station

STEP_MIN = 10
"""Relaxed periods are simulated in steps of at most this many minutes."""
LOW = 0.15
"""A tank below this part of its span gets water ahead of fuller ones."""
EMPTY = 0.03
"""A tank below this part of its span gets water before all others, and is not pumped from."""
DEMAND_FACTOR = 1.2
"""A tank that is being filled wants an inflow of this many times its highest demand."""


@dataclass(frozen=True)
class _Need:
    wants_water: bool
    low: bool
    empty: bool
    full: bool


@dataclass(frozen=True)
class _Harm:
    """How many tanks a mode overfills, draws on at their minimum, and leaves unfed there."""

    overfilled: int
    drained: int
    starved: int


def level_schedule(problem: Problem) -> Schedule:
    """Simulate level control over the horizon, on the forecast demand."""
    plant, grid = problem.plant, problem.grid
    control = _LevelControl(problem)
    shares = {
        name: {mode.name: [0.0] * len(grid) for mode in station.modes}
        for name, station in plant.stations.items()
    }
    splits = {
        name: {tank: [0.0] * len(grid) for tank in demand.tanks}
        for name, demand in plant.demands.items()
    }
    for period, hours in enumerate(grid.hours):
        steps = 1 if period < grid.whole else ceil(hours * 60 / STEP_MIN)
        for _ in range(steps):
            draws = control.step(period, hours / steps)
            for name, mode in control.modes.items():
                shares[name][mode.name][period] += 1 / steps
            for (demand, tank), flow in draws.items():
                splits[demand][tank][period] += flow / steps
    shared = {name: split for name, split in splits.items() if len(split) > 1}
    return Schedule(shares, shared, proven=False)


class _LevelControl:
    """A tank wants water once it is below its start level, and until it reaches its stop level."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        plant, state = problem.plant, problem.state
        self._volumes = dict(state.volumes_m3)
        self._rules = LevelRules(problem)
        self.modes = {
            name: station.mode_of(state.devices) or self._nearest_mode(station)
            for name, station in plant.stations.items()
        }
        self._wanted_m3h = {tank: plant.tanks[tank].span_m3 / 100 for tank in plant.tanks}
        for name, demand in plant.demands.items():
            for tank in demand.tanks:
                share = max(*problem.demand_m3h[name], *demand.profile_m3h) / len(demand.tanks)
                self._wanted_m3h[tank] += DEMAND_FACTOR * share
        self._net_m3h = dict.fromkeys(plant.tanks, 0.0)
        self._fed_m3h = dict.fromkeys(plant.tanks, 0.0)
        for mode in self.modes.values():
            self._add_flows(mode, 1)
        self._decided_on: object = None
        self._supply = Supply(plant)
        self._needed_sources: set[str] = set()

    def step(self, period: int, hours: float) -> dict[tuple[str, str], float]:
        """Choose modes and let time pass. Returns what each demand drew from each tank."""
        draws = self._draws(period)
        outflow = dict.fromkeys(self._volumes, 0.0)
        for (_, tank), flow in draws.items():
            outflow[tank] += flow
        needs = {tank: self._need(tank, period, outflow[tank], hours) for tank in self._volumes}
        situation = (needs, self._rules.begin_step(period))
        stations = self._problem.plant.stations.values()
        self._needed_sources = self._low_sources(needs)
        if self._decided_on != situation:
            self._decided_on = situation
            self._choose_modes(stations, needs)
        others = [each for each in stations if not self._give_way(each, period, outflow, hours)]
        if len(others) < len(stations):
            # A pump may be running only to dilute the water of one that has just stopped.
            self._choose_modes(others, needs)
            for station in stations:
                self._give_way(station, period, outflow, hours)
        for station in stations:
            if station.valves:
                mode = self.modes[station.name]
                self._add_flows(mode, -1)
                self._take(station, self._rules.on_the_way_to(station, mode))
        self._rules.end_step(self.modes, hours)
        for tank in self._volumes:
            self._volumes[tank] += (self._net_m3h[tank] - outflow[tank]) * hours
        return draws

    def _draws(self, period: int) -> dict[tuple[str, str], float]:
        """Tanks that share a demand supply it in proportion to the water they can spare."""
        draws: dict[tuple[str, str], float] = {}
        for name, demand in self._problem.plant.demands.items():
            spare = {
                tank: max(self._volumes[tank] - self._problem.limits[tank].min_m3[period], 1e-6)
                for tank in demand.tanks
            }
            flow = self._problem.demand_m3h[name][period]
            draws |= {(name, tank): flow * m3 / sum(spare.values()) for tank, m3 in spare.items()}
        return draws

    def _need(self, tank: str, period: int, outflow_m3h: float, hours: float) -> _Need:
        """Judge a tank by its level at the step's end, as a level switch would trip on the way."""
        settings, limits = self._problem.plant.settings, self._problem.limits[tank]
        heading = self._volumes[tank] + (self._net_m3h[tank] - outflow_m3h) * hours
        low, high = limits.min_m3[period], limits.max_m3[period]
        fill = (heading - low) / max(high - low, 1e-9)
        full = fill >= settings.level_stop_percent / 100
        filling = self._fed_m3h[tank] > 1e-6 and not full
        wants_water = filling or fill < settings.level_start_percent / 100
        return _Need(wants_water, low=fill < LOW, empty=fill < EMPTY, full=full)

    def _low_sources(self, needs: Mapping[str, _Need]) -> set[str]:
        """The low tanks on which an empty tank depends, however far upstream."""
        found, waiting = set[str](), {tank for tank, need in needs.items() if need.empty}
        while waiting := {s for s in self._supply.sources_of(waiting) if needs[s].low} - found:
            found |= waiting
        return found

    def _choose_modes(self, stations: Iterable[Station], needs: Mapping[str, _Need]) -> None:
        stations = sorted(stations, key=lambda s: (_least_kwh_per_m3(s), self._week_h(s.pumps)))
        was = dict(self.modes)
        # A tank that is being filled keeps priority, unless another is low or empty.
        urgency = {
            tank: 1 + 2 * (self._fed_m3h[tank] > 1e-6) + 20 * need.low + 200 * need.empty
            for tank, need in needs.items()
        }
        # Twice over, since starting a transfer changes what its source needs.
        for station in (*stations, *stations):
            self._choose([station], was, needs, urgency)
        # Where two pumps cannot both run, an empty tank gets water only if the other pump stops.
        # Swapping any sooner would have them swap every few minutes.
        for station in stations:
            if any(needs[tank].empty for tank in station.tanks):
                for other in self._rules.sharing_a_limit(station, stations):
                    self._choose([station, other], was, needs, urgency)

    def _choose(
        self,
        stations: Sequence[Station],
        was: Mapping[str, Mode],
        needs: Mapping[str, _Need],
        urgency: Mapping[str, int],
    ) -> None:
        """Give these stations the modes that together serve the tanks best."""
        names = [station.name for station in stations]

        def rank(modes: tuple[Mode, ...]) -> tuple[object, ...]:
            chosen, penalty = dict(zip(names, modes, strict=True)), 0.0
            net_m3h = dict(self._net_m3h)
            for mode in modes:
                penalty += self._mode_penalty(mode, net_m3h, needs, urgency)
                net_m3h |= {tank: net_m3h[tank] + flow for tank, flow in mode.inflow_m3h.items()}
            return (
                self._rules.excess(self.modes, chosen),
                round(penalty, 9),
                sum(mode is not was[name] for name, mode in chosen.items()),
                sum(duty.power_kw for mode in modes for duty in mode.pumps.values()),
                sum(self._week_h(mode.pumps) for mode in modes),
            )

        for name in names:
            self._add_flows(self.modes[name], -1)
        best = min(product(*map(self._rules.permitted, stations)), key=rank)
        for station, mode in zip(stations, best, strict=True):
            self._take(station, mode)

    def _week_h(self, pumps: Iterable[str]) -> float:
        """The pumps' running hours in the last week. Of equal pumps, the least used starts."""
        return sum(self._problem.state.week_h.get(pump, 0.0) for pump in pumps)

    def _give_way(
        self, station: Station, period: int, outflow_m3h: Mapping[str, float], hours: float
    ) -> bool:
        """Leave a mode that does harm for one that does less, breaking a soft rule if need be.

        Returns whether the mode changed.
        """
        options = self._rules.breaches_by_mode(station)
        if not options:
            return False
        chosen = self.modes[station.name]
        self._add_flows(chosen, -1)

        def rank(option: tuple[Mode, Counter[SoftRule]]) -> tuple[float, ...]:
            mode, broken = option
            harm = self._harm(station, mode, period, outflow_m3h, hours)
            return (
                *self._rules.excess(self.modes, {station.name: mode}),
                harm.overfilled,
                self._rules.cuts_a_run_early(station, mode),
                harm.drained,
                broken[SoftRule.ORDER],
                harm.starved,
                broken[SoftRule.TIMER],
                broken[SoftRule.STARTS],
                mode is not chosen,
                sum(duty.power_kw for duty in mode.pumps.values()),
            )

        best, _ = min(options, key=rank)
        self._take(station, best)
        return best is not chosen

    def _harm(
        self,
        station: Station,
        mode: Mode,
        period: int,
        outflow_m3h: Mapping[str, float],
        hours: float,
    ) -> _Harm:
        overfilled = drained = starved = 0
        for tank in station.tanks:
            limits, flow = self._problem.limits[tank], mode.inflow_m3h.get(tank, 0.0)
            rise_m3h = self._net_m3h[tank] + flow - outflow_m3h[tank]
            heading = self._volumes[tank] + rise_m3h * hours
            if heading > limits.max_m3[period]:
                overfilled += flow > 0 and not self._problem.plant.tanks[tank].closes_when_full
            elif heading <= limits.min_m3[period] and rise_m3h <= 0:
                drained += flow < 0
                starved += flow <= 0
            elif tank in self._needed_sources:
                starved += flow <= 0
        return _Harm(overfilled, drained, starved)

    def _mode_penalty(
        self,
        mode: Mode,
        net_m3h: Mapping[str, float],
        needs: Mapping[str, _Need],
        urgency: Mapping[str, int],
    ) -> float:
        """How much worse the tanks are served by this mode than by none. Lower is better."""
        total = 0.0
        for tank, flow in mode.inflow_m3h.items():
            need, wanted = needs[tank], self._wanted_m3h[tank]
            if need.wants_water:
                unmet = wanted - net_m3h[tank]
                relief = (max(unmet, 0) - max(unmet - flow, 0)) / wanted
                # Drawing on such a tank matters little, since its own supply will start.
                total -= urgency[tank] * relief * (1 if flow > 0 else 1e-3)
            if flow > 0 and not need.wants_water:
                total += 1000 if need.full else 0.01
            if flow < 0 and need.empty:
                total += 100
        return total

    def _nearest_mode(self, station: Station) -> Mode:
        running = {pump for pump in station.pumps if self._problem.state.devices[pump]}
        return min(station.modes, key=lambda mode: len(running ^ mode.pumps.keys()))

    def _take(self, station: Station, mode: Mode) -> None:
        self.modes[station.name] = mode
        self._add_flows(mode, 1)

    def _add_flows(self, mode: Mode, sign: int) -> None:
        """Add a mode's flows to the tanks' totals. With a sign of -1, take them away."""
        for tank, flow in mode.inflow_m3h.items():
            self._net_m3h[tank] += sign * flow
            self._fed_m3h[tank] += sign * max(flow, 0)


def _least_kwh_per_m3(station: Station) -> float:
    duties = (duty for mode in station.modes for duty in mode.pumps.values() if duty.flow_m3h)
    return min((duty.power_kw / duty.flow_m3h for duty in duties), default=0.0)
