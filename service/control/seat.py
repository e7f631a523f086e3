"""A plant's place in a process: it runs the loop while it leads, and otherwise stands by."""

import logging
from collections.abc import Callable, Iterable

from service.clock import Clock
from service.control.alarms import Condition
from service.control.loop import ControlLoop
from service.control.records import ControlMode
from service.control.status import Status, device_statuses, tank_statuses
from service.errors import ConflictError
from service.plant.plant import Plant

log = logging.getLogger(__name__)


class Seat:
    """A standby does not even read the PLCs, since many take only one connection."""

    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        term: Callable[[], int | None],
        make_loop: Callable[[], ControlLoop],
        service_conditions: Callable[[], Iterable[Condition]],
    ) -> None:
        self.plant = plant
        self._clock = clock
        self._term = term
        self._make_loop = make_loop
        self._service_conditions = service_conditions
        self._serving: int | None = None
        self.loop: ControlLoop | None = None

    def follow_lease(self) -> None:
        """Each turn at the plant starts afresh, from what the last leader put on record."""
        term = self._term()
        if term != self._serving:
            self.close()
            self.loop = None if term is None else self._make_loop()
            self._serving = term
            log.info("%s: %s", self.plant.name, "leading" if self.loop else "standing by")

    def tick(self) -> None:
        self.follow_lease()
        if loop := self.loop:
            loop.tick()
            loop.alarms.report("store", self._service_conditions())

    def cycle_is_due(self) -> bool:
        loop = self.loop
        return loop is not None and loop.cycle_is_due()

    def is_cycling(self) -> bool:
        loop = self.loop
        return loop is not None and loop.is_cycling()

    def run_due_cycles(self) -> None:
        if loop := self.loop:
            loop.run_due_cycles()

    def leader(self) -> ControlLoop:
        if loop := self.loop:
            return loop
        raise ConflictError(f"this process is a standby for {self.plant.name}: ask its leader")

    def set_mode(self, mode: ControlMode) -> None:
        self.leader().set_mode(mode)

    def status(self) -> Status:
        if loop := self.loop:
            return loop.status()
        plant, now = self.plant, self._clock.now()
        return Status(
            time=now,
            mode=ControlMode.OFF,
            in_control=False,
            ready=False,
            links=(),
            tanks=tank_statuses(plant, None),
            pumps=device_statuses(plant.pumps, None, {}, None, now),
            valves=device_statuses(plant.valves, None, {}, None, now),
            alarms=(),
            last_cycle=None,
            next_cycle_at=None,
            polled_at=None,
            standby=True,
        )

    def close(self) -> None:
        loop, self.loop = self.loop, None
        if loop:
            loop.close()
