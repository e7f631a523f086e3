"""The operating rules as level control meets them, one step at a time."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from service.planning.problem.power import mode_kw
from service.planning.problem.problem import (
    SHORT_RUN_MIN,
    Cap,
    FixedState,
    Problem,
    SoftRule,
    StartCap,
)
from service.planning.problem.sequence import restarts
from service.planning.rules.blending import blend_excess
from service.plant.plant import Mode, Station

_State = tuple[str, bool | None]
"""A device, and how a rule wants it."""


class LevelRules:
    """Keeps the timers and the count of starts, and knows which holds and caps apply now."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.running = {pump: problem.state.devices[pump] for pump in problem.plant.pumps}
        self._held_min = dict(problem.state.held_min) if problem.timers else {}
        self._starts: Counter[StartCap] = Counter()
        self._given_way: set[FixedState] = set()
        self._holds: list[FixedState] = []
        self._caps: list[Cap] = []
        self._spent: list[str] = []
        self._period = 0
        plant = problem.plant
        self._modes = {name: s.mode_of(problem.state.devices) for name, s in plant.stations.items()}
        self._restarts = {
            name: restarts(station, plant.pumps) if problem.timers else {}
            for name, station in plant.stations.items()
        }

    def begin_step(self, period: int) -> object:
        """Returns a value that changes whenever the rules that apply do."""
        problem, grid = self._problem, self._problem.grid
        self._period = period
        self._held_min = {pump: left for pump, left in self._held_min.items() if left > 0}
        holds = (hold for hold in problem.holds if hold not in self._given_way)
        self._holds = [h for h in holds if period in grid.periods_in(h.start, h.end)]
        self._caps = [c for c in problem.caps if period in grid.periods_in(c.start, c.end)]
        spent = (cap.pump for cap in self._start_caps() if self._starts[cap] >= cap.starts)
        self._spent = [pump for pump in spent if not self.running[pump]]
        mixes = [[each[period] for each in blend.excess.values()] for blend in problem.blends]
        paths = [self._modes[name] for name, changes in self._restarts.items() if changes]
        return set(self._held_min), self._holds, self._caps, self._spent, mixes, paths

    def end_step(self, modes: Mapping[str, Mode], hours: float) -> None:
        """Count the starts and stops that `modes` make, and let time pass."""
        plant, self._modes = self._problem.plant, dict(modes)
        for name, pump in plant.pumps.items():
            running = name in modes[pump.station].pumps
            if running != self.running[name] and self._problem.timers:
                self._held_min[name] = pump.min_run_min if running else pump.min_rest_min
            if running and not self.running[name]:
                self._starts.update(cap for cap in self._start_caps() if cap.pump == name)
            self.running[name] = running
        if any(not hold.firm for hold in self._holds):
            for name, station in plant.stations.items():
                # An order that came back whenever there was room would chatter at the maximum.
                self._given_way.update(self._disobeyed(station, modes[name]))
        self._held_min = {pump: left - hours * 60 for pump, left in self._held_min.items()}

    def permitted(self, station: Station) -> list[Mode]:
        """The modes that keep its holds, start caps and timers, or as many of these as can be."""
        firm, orders, spent, timed = self._fixed_states(station)
        return (
            self._keeping(station, [*firm, *orders, *spent, *timed])
            or self._keeping(station, [*firm, *orders, *spent])
            or self._keeping(station, [*firm, *orders])
            or station.modes_with(firm)
            or list(station.modes)
        )

    def on_the_way_to(self, station: Station, mode: Mode) -> Mode:
        """The mode itself, unless a pump with timers must first stop for the valves."""
        if not (stopped := self._stopped_for(station, mode)):
            return mode
        firm, running = self._fixed_states(station)[0], mode.pumps.keys() - stopped
        pauses = (each for each in station.modes_with(firm) if each.pumps.keys() <= running)
        return max(pauses, key=lambda each: len(each.pumps), default=mode)

    def breaches_by_mode(self, station: Station) -> list[tuple[Mode, Counter[SoftRule]]]:
        """Each mode that breaks only soft rules, or none. Empty if no rule could give way."""
        firm, *others = self._fixed_states(station)
        if not any(others):
            return []
        states = dict(zip((SoftRule.ORDER, SoftRule.STARTS, SoftRule.TIMER), others, strict=True))
        options = (
            (
                m,
                Counter(
                    r for r, each in states.items() for s in each if not self._keeps(station, m, s)
                ),
            )
            for m in station.modes_with(firm)
        )
        return [each for each in options if each[1].keys() <= set(self._problem.soft)]

    def cuts_a_young_run(self, station: Station, mode: Mode) -> bool:
        """Whether it stops a pump within the first `SHORT_RUN_MIN` of its minimum run."""
        pumps = self._problem.plant.pumps
        held = (pump for pump in station.pumps if pump in self._held_min and self.running[pump])
        young = (p for p in held if pumps[p].min_run_min - self._held_min[p] < SHORT_RUN_MIN)
        return not all(self._keeps(station, mode, (pump, True)) for pump in young)

    @property
    def has_caps_or_blends(self) -> bool:
        return bool(self._caps or self._problem.blends)

    def excess(self, modes: Collection[Mode]) -> tuple[float, float]:
        """How far these modes together pass the power caps, and then the blending limits.

        In that order, since stopping a pump can mend either, and starting one only a blend.
        """
        over_kw = (sum(mode_kw(m, cap.pumps) for m in modes) - cap.power_kw for cap in self._caps)
        off_blends = (
            float(sum(blend_excess(blend, mode)[self._period] for mode in modes))
            for blend in self._problem.blends
        )
        return _sum_above_zero(over_kw), _sum_above_zero(off_blends)

    def _keeping(self, station: Station, states: list[_State]) -> list[Mode]:
        modes = station.modes_with(states)
        if not self._restarts[station.name]:
            return modes
        return [m for m in modes if all(self._keeps(station, m, state) for state in states)]

    def _keeps(self, station: Station, mode: Mode, state: _State) -> bool:
        return station.allows(mode, *state) and state[0] not in self._stopped_for(station, mode)

    def _stopped_for(self, station: Station, mode: Mode) -> Collection[str]:
        now = self._modes[station.name]
        return self._restarts[station.name].get((now.name, mode.name), ()) if now else ()

    def _fixed_states(self, station: Station) -> list[list[_State]]:
        """What the firm holds, the orders, the start caps and the timers each ask of it."""
        holds = [hold for hold in self._holds if hold.device in station.devices]
        return [
            [(hold.device, hold.on) for hold in holds if hold.firm],
            [(hold.device, hold.on) for hold in holds if not hold.firm],
            [(pump, False) for pump in self._spent if pump in station.pumps],
            [(pump, self.running[pump]) for pump in station.pumps if pump in self._held_min],
        ]

    def _disobeyed(self, station: Station, mode: Mode) -> list[FixedState]:
        orders = (h for h in self._holds if not h.firm and h.device in station.devices)
        return [order for order in orders if not station.allows(mode, order.device, order.on)]

    def _start_caps(self) -> list[StartCap]:
        now = self._problem.grid.edges[self._period]
        return [cap for cap in self._problem.start_caps if cap.start <= now < cap.end]


def _sum_above_zero(amounts: Iterable[float]) -> float:
    return sum(max(round(amount, 6), 0.0) for amount in amounts)
