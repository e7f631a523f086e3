"""Start and stop by tank level, with no solver and no regard for prices."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil

from service.planning.fallback.level_needs import LevelSwitch, Need
from service.planning.fallback.level_rules import LevelRules
from service.planning.fallback.level_speeds import with_level_speeds
from service.planning.problem.problem import Problem, Schedule, SoftRule
from service.planning.problem.supply import sources_of, stations_at
from service.plant.drives import running_mode, speed_shares
from service.plant.plant import Mode, Station

STEP_MIN = 10
"""Relaxed periods are simulated in steps of at most this many minutes."""


@dataclass(frozen=True)
class _Harm:
    """How many tanks a mode overfills, draws on at their minimum, and leaves unfed there."""

    overfilled: int
    drained: int
    starved: int


def level_schedule(problem: Problem) -> Schedule:
    """Simulate level control over the horizon, on the forecast demand."""
    plant, grid = problem.plant, problem.grid
    control = _LevelControl(with_level_speeds(problem))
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
                for listed, part in speed_shares(plant.stations[name], mode, mode.percent).items():
                    shares[name][listed][period] += part / steps
            for (demand, tank), flow in draws.items():
                splits[demand][tank][period] += flow / steps
    shared = {name: split for name, split in splits.items() if len(split) > 1}
    return Schedule(shares, shared, proven=False)


class _LevelControl:
    """At each step, every station takes the mode that best meets its tanks' needs."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        plant, state = problem.plant, problem.state
        self._volumes = dict(state.volumes_m3)
        self._rules = LevelRules(problem)
        self.modes = {name: self._nearest_mode(s) for name, s in plant.stations.items()}
        self._switches = {tank: LevelSwitch(problem, tank) for tank in plant.tanks}
        self._stations_at = {tank: stations_at(plant, [tank]) for tank in plant.tanks}
        self._arriving_m3h = {tank: problem.arriving_m3h([tank]).tolist() for tank in plant.tanks}
        self._net_m3h = dict.fromkeys(plant.tanks, 0.0)
        self._fed_m3h = dict.fromkeys(plant.tanks, 0.0)
        for mode in self.modes.values():
            self._add_flows(mode, 1)
        self._decided_on: object = None
        self._needed_sources: set[str] = set()

    def step(self, period: int, hours: float) -> dict[tuple[str, str], float]:
        """Choose modes and let time pass. Returns what each demand drew from each tank."""
        draws = self._draws(period)
        outflow = {tank: -flows[period] for tank, flows in self._arriving_m3h.items()}
        for (_, tank), flow in draws.items():
            outflow[tank] += flow
        rules = self._rules.begin_step(period, hours)
        needs = {tank: self._need(tank, period, outflow[tank], hours) for tank in self._volumes}
        situation = (needs, rules)
        stations = self._problem.plant.stations.values()
        self._needed_sources = self._low_sources(needs)
        if self._decided_on != situation:
            self._decided_on = situation
            self._choose_modes(stations, needs)
        others = [
            each for each in stations if not self._give_way(each, period, outflow, needs, hours)
        ]
        if len(others) < len(stations):
            # A pump may be running only to dilute the water of one that has just stopped.
            self._choose_modes(others, needs)
            for station in stations:
                self._give_way(station, period, outflow, needs, hours)
        for station in stations:
            if station.valves:
                mode = self.modes[station.name]
                self._add_flows(mode, -1)
                self._take(station, self._rules.on_the_way_to(station, mode))
        self._rules.end_step(self.modes)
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

    def _need(self, tank: str, period: int, outflow_m3h: float, hours: float) -> Need:
        switch, stations = self._switches[tank], self._stations_at[tank]
        flows = [(each, self.modes[each.name].inflow_m3h.get(tank, 0.0)) for each in stations]
        feeding = [station for station, flow in flows if switch.sign * flow > 0]
        return switch.need(
            period,
            self._volumes[tank] + (self._net_m3h[tank] - outflow_m3h) * hours,
            fed=bool(feeding),
            filling=any(map(self._gives_more_than_least, feeding)),
            dumping=any(
                q < 0 and sum(self.modes[s.name].inflow_m3h.values()) < 0 for s, q in flows
            ),
            wet=outflow_m3h < 0,
        )

    def _gives_more_than_least(self, station: Station) -> bool:
        """A pump that only keeps up a least flow does not show that its tank wants water."""
        rules, now_m3h = self._rules, self.modes[station.name].pumped_m3h
        return not rules.has_floor(station) or any(
            mode.pumped_m3h < now_m3h and not rules.shortfall(self.modes, {station.name: mode})
            for mode in rules.permitted(station)
        )

    def _low_sources(self, needs: Mapping[str, Need]) -> set[str]:
        """The low tanks on which an empty tank depends, however far upstream."""
        plant, found = self._problem.plant, set[str]()
        waiting = {tank for tank, need in needs.items() if need.empty} - plant.wet_wells
        while waiting := {s for s in sources_of(plant, waiting) if needs[s].low} - found:
            found |= waiting
        return found

    def _choose_modes(self, stations: Iterable[Station], needs: Mapping[str, Need]) -> None:
        stations = sorted(stations, key=lambda s: (_least_kwh_per_m3(s), self._week_h(s.pumps)))
        was = dict(self.modes)
        # A tank that is being filled keeps priority, unless another is low or empty.
        urgency = {
            tank: 1 + 2 * (self._fed_m3h[tank] > 1e-6) + 20 * need.low + 200 * need.empty
            for tank, need in needs.items()
        }
        # Twice over, since starting a transfer changes what its source needs.
        for _ in range(2):
            for station in stations:
                self._choose([station], was, needs, urgency)
            if all(self.modes[name] is mode for name, mode in was.items()):
                break
        # Where two pumps cannot both run, an empty tank gets water only if the other pump stops.
        # Swapping any sooner would have them swap every few minutes.
        for station in stations:
            if any(needs[tank].empty for tank in station.tanks):
                for other in self._rules.sharing_a_limit(station, stations):
                    self._choose([station, other], was, needs, urgency)
            # Under a shared limit, one pump may have to slow down or stop to let a larger one in.
            elif not self.modes[station.name].pumps and self._falls_behind(station, needs):
                for other in self._rules.sharing_a_limit(station, stations):
                    if self.modes[other.name].pumps and other.tanks == station.tanks:
                        self._choose([station, other], was, needs, urgency)
            # A tank near its limit should get its least flow from the smallest pump.
            if any(needs[tank].full for tank in station.tanks) and self.modes[station.name].pumps:
                for other in self._rules.sharing_a_floor(station, stations):
                    self._choose([station, other], was, needs, urgency)

    def _falls_behind(self, station: Station, needs: Mapping[str, Need]) -> bool:
        """Whether a wet well of the station is being drawn down with less flow than it wants."""
        wells = self._problem.plant.wet_wells.intersection(station.tanks)
        return any(needs[t].wants_water and self._fed_m3h[t] < needs[t].wanted_m3h for t in wells)

    def _choose(
        self,
        stations: Sequence[Station],
        was: Mapping[str, Mode],
        needs: Mapping[str, Need],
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
            pairs = list(zip(stations, modes, strict=True))
            bound = (mode for station, mode in pairs if self._rules.has_floor(station))
            return (
                self._rules.excess(self.modes, chosen),
                self._least_flow_rank(chosen, needs),
                sum(self._should_spare_licence(s, m, was[s.name], needs) for s, m in pairs),
                round(penalty, 9),
                sum(q for m in bound for t, q in self._feeds(m).items() if needs[t].full),
                sum(mode.combination != was[name].combination for name, mode in chosen.items()),
                sum(duty.power_kw for mode in modes for duty in mode.pumps.values()),
                sum(self._week_h(mode.pumps) for mode in modes),
            )

        for name in names:
            self._add_flows(self.modes[name], -1)
        options = list(product(*map(self._rules.permitted, stations)))
        best = min(options, key=rank) if len(options) > 1 else options[0]
        for station, mode in zip(stations, best, strict=True):
            self._take(station, mode)

    def _week_h(self, pumps: Iterable[str]) -> float:
        """The pumps' running hours in the last week. Of equal pumps, the least used starts."""
        return sum(self._problem.state.week_h.get(pump, 0.0) for pump in pumps)

    def _give_way(
        self,
        station: Station,
        period: int,
        outflow_m3h: Mapping[str, float],
        needs: Mapping[str, Need],
        hours: float,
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
                *self._least_flow_rank({station.name: mode}, needs),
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
        plant = self._problem.plant
        overfilled = drained = starved = 0
        for tank in station.tanks:
            limits, flow = self._problem.limits[tank], mode.inflow_m3h.get(tank, 0.0)
            rise_m3h = self._net_m3h[tank] + flow - outflow_m3h[tank]
            heading = self._volumes[tank] + rise_m3h * hours
            if heading > limits.max_m3[period]:
                # Where water arrives unasked, a station also does harm by not pumping it away.
                floods = tank in plant.catchment and flow >= 0 and rise_m3h > 0
                overfilled += 0 if plant.tanks[tank].closes_when_full else (flow > 0) + floods
            elif heading <= limits.min_m3[period] and rise_m3h <= 0:
                drained += flow < 0
                starved += flow <= 0 and tank not in plant.wet_wells
            elif tank in self._needed_sources:
                starved += flow <= 0
        return _Harm(overfilled, drained, starved)

    def _mode_penalty(
        self,
        mode: Mode,
        net_m3h: Mapping[str, float],
        needs: Mapping[str, Need],
        urgency: Mapping[str, int],
    ) -> float:
        """How much worse the tanks are served by this mode than by none. Lower is better."""
        return sum(
            needs[tank].penalty(flow, self._switches[tank].sign * net_m3h[tank], urgency[tank])
            for tank, flow in self._feeds(mode).items()
        )

    def _feeds(self, mode: Mode) -> dict[str, float]:
        """By tank: the water that a mode gives it, or the room that it makes in a wet well."""
        return {tank: self._switches[tank].sign * flow for tank, flow in mode.inflow_m3h.items()}

    def _least_flow_rank(
        self, chosen: Mapping[str, Mode], needs: Mapping[str, Need]
    ) -> tuple[int, float]:
        """A least flow is kept, unless a tank can take no more or has no more to give."""
        stations = self._problem.plant.stations
        bound = (mode for name, mode in chosen.items() if self._rules.has_floor(stations[name]))
        feeds = (each for mode in bound for each in self._feeds(mode).items())
        harmed = sum(needs[tank].closed if flow > 0 else needs[tank].empty for tank, flow in feeds)
        return harmed, self._rules.shortfall(self.modes, chosen)

    def _should_spare_licence(
        self, station: Station, mode: Mode, was: Mode, needs: Mapping[str, Need]
    ) -> bool:
        """Past its pace, a pump starts only for a low tank, and stops once it is well clear."""
        if not self._rules.is_past_pace(station, mode):
            return False
        fed = (needs[tank] for tank, flow in self._feeds(mode).items() if flow > 0)
        is_on = self._rules.is_past_pace(station, was)
        return not any(need.nearly_low if is_on else need.low for need in fed)

    def _nearest_mode(self, station: Station) -> Mode:
        state = self._problem.state
        if now := running_mode(station, state.devices, state.speeds_percent):
            parts = speed_shares(station, now, now.percent)
            return station.mode(max(parts, key=parts.__getitem__))
        running = {pump for pump in station.pumps if state.devices[pump]}
        return min(station.modes, key=lambda mode: len(running ^ mode.pumps.keys()))

    def _take(self, station: Station, mode: Mode) -> None:
        self.modes[station.name] = mode
        self._add_flows(mode, 1)

    def _add_flows(self, mode: Mode, sign: int) -> None:
        """Add a mode's flows to the tanks' totals. With a sign of -1, take them away."""
        for tank, flow in mode.inflow_m3h.items():
            self._net_m3h[tank] += sign * flow
            self._fed_m3h[tank] += sign * max(self._switches[tank].sign * flow, 0)


def _least_kwh_per_m3(station: Station) -> float:
    duties = (duty for mode in station.modes for duty in mode.pumps.values() if duty.flow_m3h)
    return min((duty.power_kw / duty.flow_m3h for duty in duties), default=0.0)
