"""Suspends an order to run once it has filled its tank, so that the pump does not cycle there."""

from collections.abc import Callable, Iterator, Sequence

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition
from service.control.dispatch.interlocks import TankInterlocks
from service.control.dispatch.orders import VerifiedPlan
from service.control.sensing.observer import Observation
from service.planning.building.overrides import Change
from service.planning.problem.problem import SoftRule
from service.plant.plant import Mode, Plant


class ForcedRuns:
    def __init__(self, plant: Plant, replan: Callable[[str], None]) -> None:
        self._plant = plant
        self._replan = replan
        self._forced: Sequence[Change] = ()
        self.suspended: frozenset[str] = frozenset()
        """The devices whose order to run waits for room in a tank."""

    def update(
        self,
        in_force: Sequence[Change],
        seen: Observation,
        interlocks: TankInterlocks,
        plan: VerifiedPlan | None,
    ) -> None:
        self._forced, suspended = [change for change in in_force if change.on], set()
        for device in (change.subject for change in self._forced):
            modes = self._plant.station_of(device).modes_with([(device, True)])
            if any(self._has_room(mode, seen) for mode in modes):
                continue
            gave_way = plan is not None and any(
                (each.rule, each.subject) == (SoftRule.ORDER, device)
                and each.time <= plan.time_at(seen.monotonic_s)
                for each in plan.breaches
            )
            cut_off = all(interlocks.violated_by([mode]) for mode in modes) and not seen.unknown
            if device in self.suspended or cut_off or gave_way:
                suspended.add(device)
        if changed := suspended ^ self.suspended:
            self.suspended = frozenset(suspended)
            self._replan(f"the order to {min(changed)} {'waits' if suspended else 'resumes'}")

    def alarm_keys(self, station: str) -> Causes:
        """The alarms of a station's orders to run, which may explain a cut-off there."""
        own = self._plant.stations[station].devices
        devices = [change.subject for change in self._forced if change.subject in own]
        return tuple(map(catalogue.ORDER_SUSPENDED.key, devices))

    def conditions(self) -> Iterator[Condition]:
        percent = self._plant.settings.level_start_percent
        for change in self._forced:
            if change.subject in self.suspended:
                order = change.describe(self._plant)
                yield catalogue.ORDER_SUSPENDED.condition(
                    change.subject, order=order, percent=percent
                )

    def _has_room(self, mode: Mode, seen: Observation) -> bool:
        """Whether the tanks it fills are down to their start level, and its sources up to it."""
        for name, flow in mode.inflow_m3h.items():
            tank = self._plant.tanks[name]
            start_m3 = tank.min_m3 + self._plant.settings.level_start_percent / 100 * tank.span_m3
            if flow * (seen.levels[name].volume_m3 - start_m3) > 0:
                return False
        return True
