"""Suspends an order to run once it has filled its tank, so that the pump does not cycle there."""

from collections.abc import Callable, Iterator, Sequence

from service.control.alarms.alarm_list import AlarmKey, Condition
from service.control.dispatch.interlocks import TankInterlocks
from service.control.dispatch.orders import VerifiedPlan
from service.control.records import Severity
from service.control.sensing.observer import Observation
from service.planning.building.overrides import Change
from service.plant.plant import Mode, Plant, Station


class ForcedRuns:
    def __init__(self, plant: Plant, replan: Callable[[str], None]) -> None:
        self._plant = plant
        self._replan = replan
        self._forced: Sequence[Change] = ()
        self.suspended: frozenset[str] = frozenset()
        """The devices whose order waits for room."""

    def update(
        self,
        in_force: Sequence[Change],
        seen: Observation,
        interlocks: TankInterlocks,
        plan: VerifiedPlan | None,
    ) -> None:
        self._forced, suspended = [change for change in in_force if change.on], set()
        for device in (change.subject for change in self._forced):
            modes = self._station(device).modes_with([(device, True)])
            if any(self._has_room(mode, seen) for mode in modes):
                continue
            gave_way = plan is not None and any(
                (each.rule, each.subject) == ("order", device)
                and each.time <= plan.time_at(seen.monotonic_s)
                for each in plan.breaches
            )
            cut_off = all(interlocks.violated_by([mode]) for mode in modes) and not seen.unknown
            if device in self.suspended or cut_off or gave_way:
                suspended.add(device)
        if changed := suspended ^ self.suspended:
            self.suspended = frozenset(suspended)
            self._replan(f"the order to {min(changed)} {'waits' if suspended else 'resumes'}")

    def alarms_by_station(self) -> dict[str, tuple[AlarmKey, ...]]:
        keys: dict[str, tuple[AlarmKey, ...]] = {}
        for change in self._forced:
            name = self._station(change.subject).name
            keys[name] = (*keys.get(name, ()), ("rule.order", change.subject))
        return keys

    def conditions(self) -> Iterator[Condition]:
        for change in self._forced:
            if change.subject in self.suspended:
                message = (
                    f"{change.describe(self._plant)}, but a tank is at its limit. The order waits "
                    f"until the level is back to {self._plant.settings.level_start_percent:g}%."
                )
                yield Condition("rule.order", change.subject, Severity.WARNING, message)

    def _station(self, device: str) -> Station:
        plant = self._plant
        return plant.stations[(plant.pumps.get(device) or plant.valves[device]).station]

    def _has_room(self, mode: Mode, seen: Observation) -> bool:
        """Whether each tank that it fills is down to its start level, and each source up to it."""
        for name, flow in mode.inflow_m3h.items():
            tank = self._plant.tanks[name]
            start_m3 = tank.min_m3 + self._plant.settings.level_start_percent / 100 * tank.span_m3
            if flow * (seen.levels[name].volume_m3 - start_m3) > 0:
                return False
        return True
