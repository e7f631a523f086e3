"""Start and stop by tank level, with no solver and no regard for prices."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

from service.planning.blending import blend_excess
from service.planning.power import mode_kw
from service.planning.problem import Cap, Hold, Problem, Schedule, StartCap
from service.plant.plant import Mode, Station

STEP_MIN = 10
"""Relaxed periods are played through in steps of at most this."""
LOW = 0.15
EMPTY = 0.03
"""Parts of a tank's span: below LOW it goes first, and below EMPTY it gives no water away."""
RESERVE = 1.2
"""A calling tank wants this many times its highest demand."""


@dataclass(frozen=True)
class _Need:
    calling: bool
    low: bool
    empty: bool
    full: bool


def level_schedule(problem: Problem) -> Schedule:
    """Play level control through the horizon, on the forecast demand."""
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
    return Schedule(shares, {name: split for name, split in splits.items() if len(split) > 1})


class _LevelControl:
    """A tank calls for water below its start level, and goes on calling up to its stop level."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        plant, state = problem.plant, problem.state
        self._volumes = dict(state.volumes_m3)
        self._running = {pump: state.devices[pump] for pump in plant.pumps}
        self._held_min = dict(state.held_min) if problem.timers else {}
        self.modes = {
            name: station.mode_of(state.devices) or self._nearest_mode(station)
            for name, station in plant.stations.items()
        }
        self._wanted_m3h = {tank: plant.tanks[tank].span_m3 / 100 for tank in plant.tanks}
        for name, demand in plant.demands.items():
            for tank in demand.tanks:
                share = max(*problem.demand_m3h[name], *demand.profile_m3h) / len(demand.tanks)
                self._wanted_m3h[tank] += RESERVE * share
        self._net_m3h = dict.fromkeys(plant.tanks, 0.0)
        self._fed_m3h = dict.fromkeys(plant.tanks, 0.0)
        for mode in self.modes.values():
            self._count(mode, 1)
        self._decided_on: object = None
        self._holds: list[Hold] = []
        self._caps: list[Cap] = []
        self._period = 0
        self._starts: Counter[StartCap] = Counter()

    def step(self, period: int, hours: float) -> dict[tuple[str, str], float]:
        """Choose modes and let time pass. Returns what each demand drew from each tank."""
        draws = self._draws(period)
        outflow = dict.fromkeys(self._volumes, 0.0)
        for (_, tank), flow in draws.items():
            outflow[tank] += flow
        needs = {tank: self._need(tank, period, outflow[tank], hours) for tank in self._volumes}
        self._held_min = {pump: left for pump, left in self._held_min.items() if left > 0}
        grid = self._problem.grid
        self._holds = [h for h in self._problem.holds if period in grid.periods_in(h.start, h.end)]
        self._caps = [c for c in self._problem.caps if period in grid.periods_in(c.start, c.end)]
        self._period = period
        mixes = [[each[period] for each in b.excess.values()] for b in self._problem.blends]
        situation = (needs, set(self._held_min), self._holds, self._caps, self._spent(), mixes)
        if self._decided_on != situation:
            self._decided_on = situation
            self._choose_modes(needs)
        for tank in self._volumes:
            self._volumes[tank] += (self._net_m3h[tank] - outflow[tank]) * hours
        self._held_min = {pump: left - hours * 60 for pump, left in self._held_min.items()}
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
        """Judged by where the level is heading, as a switch would trip during the step."""
        settings, limits = self._problem.plant.settings, self._problem.limits[tank]
        heading = self._volumes[tank] + (self._net_m3h[tank] - outflow_m3h) * hours
        low, high = limits.min_m3[period], limits.max_m3[period]
        fill = (heading - low) / max(high - low, 1e-9)
        full = fill >= settings.level_stop_percent / 100
        filling = self._fed_m3h[tank] > 1e-6 and not full
        return _Need(
            filling or fill < settings.level_start_percent / 100, fill < LOW, fill < EMPTY, full
        )

    def _choose_modes(self, needs: Mapping[str, _Need]) -> None:
        plant = self._problem.plant
        stations = sorted(plant.stations.values(), key=_least_kwh_per_m3)
        was = dict(self.modes)
        # A tank that is being filled keeps its turn, unless another runs low.
        urgency = {
            tank: 1 + 2 * (self._fed_m3h[tank] > 1e-6) + 20 * need.low
            for tank, need in needs.items()
        }
        # Twice over, since starting a transfer changes what its source needs.
        for station in (*stations, *stations):
            self._count(self.modes[station.name], -1)
            best = min(
                self._permitted(station),
                key=lambda mode: (
                    self._over_caps_kw(station, mode) + self._off_blends(station, mode),
                    round(self._discomfort(mode, needs, urgency), 9),
                    mode is not was[station.name],
                    sum(duty.power_kw for duty in mode.pumps.values()),
                ),
            )
            self.modes[station.name] = best
            self._count(best, 1)
        for name, pump in plant.pumps.items():
            running = name in self.modes[pump.station].pumps
            if running != self._running[name] and self._problem.timers:
                self._held_min[name] = pump.min_run_min if running else pump.min_rest_min
            if running and not self._running[name]:
                self._starts.update(cap for cap in self._start_caps() if cap.pump == name)
            self._running[name] = running

    def _start_caps(self) -> list[StartCap]:
        now = self._problem.grid.edges[self._period]
        return [cap for cap in self._problem.start_caps if cap.start <= now < cap.end]

    def _spent(self) -> list[str]:
        """The pumps at rest that have no start left today."""
        caps = (cap for cap in self._start_caps() if self._starts[cap] >= cap.starts)
        return [cap.pump for cap in caps if not self._running[cap.pump]]

    def _off_blends(self, station: Station, mode: Mode) -> float:
        modes = (self.modes | {station.name: mode}).values() if self._problem.blends else ()
        excesses = (
            sum(blend_excess(b, each)[self._period] for each in modes) for b in self._problem.blends
        )
        return sum(max(round(float(excess), 6), 0.0) for excess in excesses)

    def _discomfort(
        self, mode: Mode, needs: Mapping[str, _Need], urgency: Mapping[str, int]
    ) -> float:
        """How much worse off the tanks are with this mode than with its station idle."""
        total = 0.0
        for tank, flow in mode.inflow_m3h.items():
            need, wanted = needs[tank], self._wanted_m3h[tank]
            if need.calling:
                unmet = wanted - self._net_m3h[tank]
                relief = (max(unmet, 0) - max(unmet - flow, 0)) / wanted
                # Taking from a calling tank is mild: its own supply will answer.
                total -= urgency[tank] * relief * (1 if flow > 0 else 1e-3)
            if flow > 0 and not need.calling:
                total += 1000 if need.full else 0.01
            if flow < 0 and need.empty:
                total += 100
        return total

    def _over_caps_kw(self, station: Station, mode: Mode) -> float:
        modes = (self.modes | {station.name: mode}).values() if self._caps else ()
        over = (
            sum(mode_kw(each, cap.pumps) for each in modes) - cap.power_kw for cap in self._caps
        )
        return sum(max(round(kw, 6), 0.0) for kw in over)

    def _permitted(self, station: Station) -> list[Mode]:
        held = [pump for pump in station.pumps if pump in self._held_min]
        fixed = [(hold.device, hold.on) for hold in self._holds if hold.device in station.devices]
        fixed += [(pump, False) for pump in self._spent() if pump in station.pumps]
        timed = station.modes_with([*fixed, *((pump, self._running[pump]) for pump in held)])
        return timed or station.modes_with(fixed) or list(station.modes)

    def _nearest_mode(self, station: Station) -> Mode:
        running = {pump for pump in station.pumps if self._running[pump]}
        return min(station.modes, key=lambda mode: len(running ^ mode.pumps.keys()))

    def _count(self, mode: Mode, sign: int) -> None:
        for tank, flow in mode.inflow_m3h.items():
            self._net_m3h[tank] += sign * flow
            self._fed_m3h[tank] += sign * max(flow, 0)


def _least_kwh_per_m3(station: Station) -> float:
    duties = (duty for mode in station.modes for duty in mode.pumps.values() if duty.flow_m3h)
    return min((duty.power_kw / duty.flow_m3h for duty in duties), default=0.0)
