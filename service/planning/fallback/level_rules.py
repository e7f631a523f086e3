"""Asks the operating rules, at each step of level control, which modes they allow."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import compress
from math import inf

import numpy as np

from service.planning.problem.problem import FixedState, Problem, SoftRule
from service.planning.problem.sequence import restarts
from service.planning.rules.catalogue import rules_of
from service.planning.rules.fixed_states import held_speed
from service.planning.rules.rule import ModeLimit
from service.planning.rules.timers import is_early_in_run
from service.plant.plant import Mode, Station

_State = tuple[str, bool | None]
"""A device, and whether a rule needs it on (or open) or off (or closed)."""


class LevelRules:
    """Level control calls `begin_step`, then asks about modes, then calls `end_step`."""

    def __init__(self, problem: Problem) -> None:
        plant, rules = problem.plant, rules_of(problem)
        self._problem = problem
        limits = {rule: rule.mode_limits(problem) for rule in rules}
        self._limits = [each for rule, each in limits.items() if each and not rule.spares_tanks]
        self._floors = [each for rule, own in limits.items() if rule.spares_tanks for each in own]
        """The limits that give way for a tank, as a least flow does."""
        self._limit_columns = [each.table.T.tolist() for own in limits.values() for each in own]
        self._budgets = [budget for rule in rules for budget in rule.mode_budgets(problem)]
        self._left = [budget.most for budget in self._budgets]
        self._trackers = {rule: tracker for rule in rules if (tracker := rule.tracker(problem))}
        self._counters = {rule: tracker.first for rule, tracker in self._trackers.items()}
        self._on = np.array([problem.state.devices[pump] for pump in plant.pumps], dtype=bool)
        self._off_and_on = np.array([np.zeros_like(self._on), np.ones_like(self._on)])
        self._modes = {name: s.mode_of(problem.state.devices) for name, s in plant.stations.items()}
        self._restarts = {
            name: restarts(station, plant.pumps) if problem.timers else {}
            for name, station in plant.stations.items()
        }
        self._held_speeds = {
            n: held_speed(problem, s) for n, s in plant.stations.items() if s.drives
        }
        self._lapsed_orders: set[FixedState] = set()
        self._period, self._hours = 0, 0.0
        self._needed: dict[SoftRule | None, list[_State]] = {}
        """The states that each rule needs now, the firmest rule first. None never gives way."""
        self._orders: list[FixedState] = []

    def begin_step(self, period: int, hours: float) -> object:
        """Returns a value that changes whenever the rules ask for something new."""
        problem, self._period, self._hours = self._problem, period, hours
        fixed = [
            each
            for each in problem.fixed_states
            if period in problem.grid.periods_in(each.start, each.end)
            and each not in self._lapsed_orders
        ]
        self._orders = [each for each in fixed if not each.firm]
        self._needed = {
            None: [(each.device, each.on) for each in fixed if each.firm],
            SoftRule.ORDER: [(each.device, each.on) for each in self._orders],
        }
        for rule, tracker in self._trackers.items():
            blocked = tracker.breaks(self._counters[rule], self._on, self._off_and_on, period)
            needed = self._needed.setdefault(rule.gives_way_as, [])
            for on, pumps in zip((True, False), blocked.tolist(), strict=True):
                needed += ((pump, on) for pump in compress(problem.plant.pumps, pumps))
        devices = [{device for device, _ in states} for states in self._needed.values()]
        paths = [self._modes[name] for name, changes in self._restarts.items() if changes]
        budgets = [
            min(left, sum(budget.amounts.values()) * budget.parts[period] * hours)
            for budget, left in zip(self._budgets, self._left, strict=True)
        ]
        return fixed, devices, [columns[period] for columns in self._limit_columns], paths, budgets

    def end_step(self, modes: Mapping[str, Mode]) -> None:
        """Count the starts and stops that `modes` make, and let time pass."""
        plant, hours, self._modes = self._problem.plant, self._hours, dict(modes)
        for number, budget in enumerate(self._budgets):
            self._left[number] = max(
                self._left[number] - budget.rate(modes, self._period) * hours, 0
            )
        on = np.array([p.name in modes[p.station].pumps for p in plant.pumps.values()], dtype=bool)
        for rule, tracker in self._trackers.items():
            counters = self._counters[rule]
            self._counters[rule] = tracker.after(counters, self._on, on, self._period, hours)
        self._on = on
        for order in self._orders:
            station = plant.station_of(order.device)
            if not station.allows(modes[station.name], order.device, order.on):
                # An order that resumed whenever the tank had room would cycle the pump.
                self._lapsed_orders.add(order)

    def permitted(self, station: Station) -> list[Mode]:
        """The modes that keep every rule, or else those that keep the firmest rules."""
        firm, *soft = self._needed_at(station).values()
        while soft:
            states = [*firm, *(state for states in soft for state in states)]
            modes = self._modes_with(station, states)
            if modes := [m for m in modes if all(self._keeps(station, m, s) for s in states)]:
                return modes
            soft.pop()
        return self._modes_with(station, firm) or list(station.modes)

    def on_the_way_to(self, station: Station, mode: Mode) -> Mode:
        """The mode itself, or the mode to pass through if a timed pump must stop for the valves."""
        if not (stopped := self._stopped_for(station, mode)):
            return mode
        firm, running = self._needed_at(station)[None], mode.pumps.keys() - stopped
        pauses = (each for each in self._modes_with(station, firm) if each.pumps.keys() <= running)
        return max(pauses, key=lambda each: len(each.pumps), default=mode)

    def breaches_by_mode(self, station: Station) -> list[tuple[Mode, Counter[SoftRule]]]:
        """The modes that break at most soft rules, with their breaches. Empty if none apply."""
        needed = self._needed.items()
        soft = [(r, s) for r, states in needed if r for s in states if s[0] in station.devices]
        if not soft:
            return []
        options = (
            (mode, Counter(rule for rule, state in soft if not self._keeps(station, mode, state)))
            for mode in self._modes_with(station, self._needed_at(station)[None])
        )
        return [each for each in options if each[1].keys() <= set(self._problem.soft)]

    def cuts_a_run_early(self, station: Station, mode: Mode) -> bool:
        """Whether a mode stops a pump that has only just begun its minimum run."""
        pumps = self._problem.plant.pumps.values()
        return any(
            on
            and is_early_in_run(pump, left_min)
            and not self._keeps(station, mode, (pump.name, True))
            for rule, counters in self._counters.items()
            if rule.gives_way_as is SoftRule.TIMER
            for pump, on, left_min in zip(pumps, self._on, counters, strict=True)
            if pump.station == station.name
        )

    def sharing_a_limit(self, station: Station, others: Iterable[Station]) -> list[Station]:
        """Those of `others` that count toward a limit with this station, as on one contract."""
        return self._sharing([each for own in self._limits for each in own], station, others)

    def sharing_a_floor(self, station: Station, others: Iterable[Station]) -> list[Station]:
        """Those of `others` that could give a least flow in this station's place."""
        return self._sharing(self._floors, station, others)

    def has_floor(self, station: Station) -> bool:
        return any(station.name in floor.stations for floor in self._floors)

    def excess(self, modes: Mapping[str, Mode], changes: Mapping[str, Mode]) -> list[float]:
        """For each limit that spares no tank: how far `modes` pass it, after `changes`."""
        changed = {**modes, **changes} if self._limits or self._budgets else modes
        passed = [self._passed(limits, changed) for limits in self._limits]
        return [*passed, self._overspent(changed, is_firm=True)]

    def shortfall(self, modes: Mapping[str, Mode], changes: Mapping[str, Mode]) -> float:
        """The same for the least flows."""
        return self._passed(self._floors, {**modes, **changes}) if self._floors else 0.0

    def is_past_pace(self, station: Station, mode: Mode) -> bool:
        """Whether a mode draws on a budget that is used up, and may be passed for a low tank."""
        return self._overspent({station.name: mode}, is_firm=False) > 0

    def _passed(self, limits: Iterable[ModeLimit], modes: Mapping[str, Mode]) -> float:
        return sum(max(round(float(each.excess(modes, self._period)), 6), 0.0) for each in limits)

    def _overspent(self, modes: Mapping[str, Mode], *, is_firm: bool) -> float:
        if not self._budgets:
            return 0.0
        return sum(
            max(round(budget.rate(modes, self._period) * self._hours - left, 6), 0.0)
            for budget, left in zip(self._budgets, self._left, strict=True)
            if budget.is_firm == is_firm
        )

    def _sharing(
        self, limits: Iterable[ModeLimit], station: Station, others: Iterable[Station]
    ) -> list[Station]:
        groups = (each.stations for each in limits if each.most[self._period] < inf)
        sharing = {name for group in groups if station.name in group for name in group}
        return [other for other in others if other.name in sharing and other is not station]

    def _modes_with(self, station: Station, states: Iterable[_State]) -> list[Mode]:
        held, periods = self._held_speeds.get(station.name, (None, ()))
        modes = station.modes_with(states)
        return (
            [m for m in modes if m.name == held.name] if held and periods[self._period] else modes
        )

    def _needed_at(self, station: Station) -> dict[SoftRule | None, list[_State]]:
        return {
            rule: [state for state in states if state[0] in station.devices]
            for rule, states in self._needed.items()
        }

    def _keeps(self, station: Station, mode: Mode, state: _State) -> bool:
        return station.allows(mode, *state) and state[0] not in self._stopped_for(station, mode)

    def _stopped_for(self, station: Station, mode: Mode) -> Collection[str]:
        """The timed pumps that run now and in `mode`, but must stop while the valves move."""
        now = self._modes[station.name]
        change = (now.combination if now else "", mode.combination)
        return self._restarts[station.name].get(change, ())
