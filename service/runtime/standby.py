"""Leader and standby: runs a plant's loop while this process holds the plant's lease."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from service.clock import Clock
from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.field import Field
from service.control.leadership import Leases, Trouble
from service.control.loop import LINGER_S, ControlLoop, check_mode
from service.control.memory import Memory
from service.control.records import Audit, ControlMode, ModeChange, Record, Recorder
from service.control.status import Status, standby_status
from service.errors import ConflictError, NotStoredError
from service.planning.solving.solver import Solver
from service.plant.plant import Plant

log = logging.getLogger(__name__)

YIELD_AFTER_S = 30.0
YIELD_AFTER_POLLS = 4
"""A leader that cannot work for the longer of these two offers the plant to a standby."""
CAUTION = (ControlMode.OFF, ControlMode.ADVISORY, ControlMode.AUTO)
"""The modes, the most cautious first."""


@dataclass(frozen=True)
class Services:
    """What a process gives each of its plants."""

    clock: Clock
    leases: Leases
    solver: Solver
    recorder: Recorder
    keep: Callable[..., None]
    """Stores records where a restart or a standby will find them, or raises NotStoredError."""
    recall: Callable[[Plant], Memory]
    open_field: Callable[[Plant, Callable[[], bool]], Field]
    """Takes the check to make before each write."""
    conditions: Callable[[], Iterable[Condition]]
    stopwatch: Callable[[], float] = time.monotonic


class PlantRunner:
    """Many PLCs take only one connection, so a standby reads none until it is offered the plant."""

    def __init__(self, plant: Plant, services: Services, mode: ControlMode | None = None) -> None:
        """`mode` is the mode to begin in, when this process first leads."""
        self.plant = plant
        self._services = services
        self._clock, self._leases = services.clock, services.leases
        self._term: int | None = None
        self._field: Field | None = None
        """The leader's link to the PLCs, or a standby's trial of them."""
        self._ticked_s = self._reached_s = self._missed_s = self._clock.monotonic()
        self._patience_s = max(YIELD_AFTER_S, YIELD_AFTER_POLLS * plant.settings.poll_s)
        self._shared_alarms: set[str] = set()
        """The alarms that were active when the lease last held, which a new leader will know."""
        self.loop: ControlLoop | None = None
        self._first_mode = mode
        self._began_as_standby = self._leases.term(plant.name) is None
        if mode:
            check_mode(plant, mode)
        self._leases.watch(plant.name, self._trouble)

    def follow_lease(self) -> None:
        """Become leader or standby. Each term starts a new loop, from the stored records."""
        term = self._leases.term(self.plant.name)
        if term != self._term:
            self._step_down()
            if term is not None:
                self.loop, self._term = self._make_loop(term), term
                self._reached_s = self._clock.monotonic()
            log.info("%s: %s", self.plant.name, "leading" if self.loop else "standing by")

    def tick(self) -> None:
        self.follow_lease()
        if loop := self.loop:
            self._tick_as_leader(loop)
        else:
            self._tick_as_standby()
        self._ticked_s = self._clock.monotonic()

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

    def status(self) -> Status:
        if loop := self.loop:
            return loop.status()
        return standby_status(self.plant, self._clock.now())

    def close(self) -> None:
        loop, self.loop, self._term = self.loop, None, None
        field, self._field = self._field, None
        if loop:
            loop.close()
        elif field:
            field.close()

    def _tick_as_leader(self, loop: ControlLoop) -> None:
        name, failure = self.plant.name, None
        try:
            loop.tick()
        except Exception as error:
            failure = error
            raise
        finally:
            loop.alarms.report("service", self._conditions(loop, failure), LINGER_S)
        if loop.sensing.reaches_a_plc or not self.plant.plcs:
            self._reached_s = self._clock.monotonic()
        if self._leases.is_renewed(name):
            self._shared_alarms = {alarm.id for alarm in loop.alarms.active()}
        elif loop.seen and (inhibit := loop.seen.snapshot.write_inhibit) and inhibit.taken_over:
            self._leases.stand_down(name)

    def _tick_as_standby(self) -> None:
        """Take up a leader's offer. If it cannot reach the PLCs, first check that we can."""
        offer, now_s = self._leases.offer(self.plant.name), self._clock.monotonic()
        if offer is Trouble.UNREACHABLE:
            if self._field is None:
                self._field = self._services.open_field(self.plant, lambda: False)
                self._missed_s = now_s
            if not any(link.up for link in self._field.read().links):
                self._missed_s = now_s
            if now_s - self._missed_s < self._patience_s:
                return
        self.close()
        if offer:
            self._leases.take_offer(self.plant.name)

    def _step_down(self) -> None:
        if loop := self.loop:
            # The next leader has no record of these alarms, and so would never clear them.
            loop.alarms.clear(a for a in loop.alarms.active() if a.id not in self._shared_alarms)
        self.close()

    def _make_loop(self, term: int) -> ControlLoop:
        plant, services, keep = self.plant, self._services, partial(self._keep, term)
        memory = services.recall(plant)
        if mode := self._first_mode:
            if self._began_as_standby and memory.mode:
                # A takeover comes at a moment that nobody chose, so it must not undo an order.
                mode = min(mode, memory.mode, key=CAUTION.index)
            now = self._clock.now()
            keep(ModeChange(plant.name, now, mode))
            services.recorder.add(Audit(plant.name, now, "(command line)", "mode.set", mode))
            memory, self._first_mode = replace(memory, mode=mode), None

        def may_write() -> bool:
            return self._leases.may_write(plant.name) and self._leases.term(plant.name) == term

        self._field = field = services.open_field(plant, may_write)
        solver, recorder, stopwatch = services.solver, services.recorder, services.stopwatch
        return ControlLoop(
            plant, field, solver, recorder, self._clock, memory, keep=keep, stopwatch=stopwatch
        )

    def _keep(self, term: int, *records: Record) -> None:
        """Store an order. If our term outlasts the write, every later leader will read it."""
        name = self.plant.name
        if not self._leases.is_renewed(name):
            raise NotStoredError(
                "the order was not taken: the database does not answer, so a standby would not "
                "learn of it. Pumpwise has stopped writing to the PLCs: act on site, or try later"
            )
        self._services.keep(*records)
        if not self._leases.confirm(name, term):
            raise NotStoredError(
                f"another process has just taken {name} over: give the order to that one"
            )

    def _trouble(self) -> Trouble | None:
        """Asked from the leases' own thread, which a hung tick does not stop."""
        since_s = self._clock.monotonic() - self._patience_s
        if self._ticked_s < since_s:
            if field := self._field:
                # Many PLCs take one connection, which the standby is about to need.
                field.hang_up()
            return Trouble.FAILING
        return Trouble.UNREACHABLE if self.loop and self._reached_s < since_s else None

    def _conditions(self, loop: ControlLoop, failure: Exception | None) -> Iterator[Condition]:
        if failure:
            yield catalogue.POLL_FAILED.condition(error=failure)
        if loop.mode is ControlMode.AUTO and not self._leases.is_renewed(self.plant.name):
            yield catalogue.LEASE_LOST.condition()
        yield from self._services.conditions()
