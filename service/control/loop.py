"""One plant's control loop: a quick tick that reads and writes, and a slow cycle that plans."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from threading import Lock

from service.clock import Clock
from service.control.agenda import Agenda
from service.control.alarms import AlarmBoard
from service.control.conditions import field_conditions, plan_conditions
from service.control.controller import Controller
from service.control.dispatcher import Dispatcher
from service.control.field import Field
from service.control.observer import Observation
from service.control.records import Alarm, ControlMode, Cycle, ModeChange, Recorder
from service.control.sensing import Sensing
from service.control.status import Status, device_statuses, tank_statuses
from service.errors import InputError
from service.planning.ladder import Decision
from service.planning.plan import Rung
from service.planning.solver import Solver
from service.plant.plant import Plant
from service.plant.wiring_checks import control_faults

log = logging.getLogger(__name__)

AWAIT_PLAN_S = 20.0
READY_CYCLES = 2.5
"""A plant is ready while its last plan is younger than this many cycles."""


@dataclass(frozen=True)
class Memory:
    """What the store holds of a plant from before this start."""

    mode: ControlMode = ControlMode.ADVISORY
    alarms: Sequence[Alarm] = ()
    demand_m3h: Mapping[str, Sequence[tuple[datetime, float]]] = field(default_factory=dict)


class ControlLoop:
    """`tick` and `run_due_cycles` run on different threads, and neither waits for the other."""

    def __init__(
        self,
        plant: Plant,
        field: Field,
        solver: Solver,
        recorder: Recorder,
        clock: Clock,
        memory: Memory,
    ) -> None:
        self.plant = plant
        self._field = field
        self._recorder = recorder
        self._clock = clock
        self._sensing = Sensing(plant, field, clock, recorder, memory.demand_m3h)
        self._controller = Controller(plant, solver)
        self._dispatcher = Dispatcher(plant, field, recorder)
        self._alarms = AlarmBoard(plant.name, clock, recorder, memory.alarms)
        self._agenda = Agenda(clock, plant.settings.cycle_min)
        self._cycling = Lock()
        self._mode = ControlMode.ADVISORY if control_faults(plant) else memory.mode
        self._seen: Observation | None = None
        self._last_cycle: Cycle | None = None
        self._planned_at_s: float | None = None
        self._in_control = False
        self._busy_since_s: float | None = None
        # Each break in control starts a new spell. A plan from an earlier one was not followed,
        # so the plant is no longer where that plan believes it to be.
        self._spell = 0
        self._to_follow: tuple[int, Cycle] | None = None

    def tick(self) -> None:
        """Read the plant, send the heartbeat if there is a valid command, and apply it."""
        before, seen = self._seen, self._sensing.poll()
        self._seen = seen
        self._alarms.report("field", field_conditions(self.plant, seen))
        if before and bool(before.unknown) != bool(seen.unknown):
            self._break_control("readings lost" if seen.unknown else "readings restored")
        self._follow_plan(seen)
        self._alarms.report("dispatch", self._dispatcher.conditions(seen.monotonic_s))

    @property
    def in_control(self) -> bool:
        return self._in_control

    def cycle_is_due(self) -> bool:
        return self._seen is not None and self._agenda.due() is not None

    def is_cycling(self) -> bool:
        return self._cycling.locked()

    def run_due_cycles(self) -> None:
        if self._seen and self._cycling.acquire(blocking=False):
            try:
                while trigger := self._agenda.take():
                    self._cycle(trigger)
            finally:
                self._cycling.release()

    def set_mode(self, mode: ControlMode) -> None:
        if mode is ControlMode.AUTO and (faults := control_faults(self.plant)):
            key, message = faults[0]
            raise InputError(f"{self.plant.name} cannot run in auto: {key} {message}")
        self._recorder.add(ModeChange(self.plant.name, self._clock.now(), mode))
        if mode is not self._mode:
            self._mode = mode
            self._break_control("mode change")

    def status(self) -> Status:
        now, seen, cycle = self._clock.now(), self._seen, self._last_cycle
        plan = cycle.plan if cycle else None
        fresh_s = READY_CYCLES * 60 * self.plant.settings.cycle_min
        planned_at_s = self._planned_at_s
        return Status(
            time=now,
            mode=self._mode,
            in_control=self._in_control,
            ready=planned_at_s is not None and self._clock.monotonic() - planned_at_s < fresh_s,
            links=seen.snapshot.links if seen else (),
            tanks=tank_statuses(self.plant, seen),
            pumps=device_statuses(self.plant.pumps, seen, plan, now),
            valves=device_statuses(self.plant.valves, seen, plan, now),
            alarms=self._alarms.active(),
            last_cycle=cycle,
            next_cycle_at=self._agenda.next_at,
        )

    def close(self) -> None:
        """Call once ticks have stopped. With no heartbeat, the PLCs take over."""
        self._in_control = False
        self._sensing.close()
        self._field.close()

    def _break_control(self, trigger: str) -> None:
        self._spell += 1
        self._agenda.request(trigger)

    def _follow_plan(self, seen: Observation) -> None:
        spell, cycle = self._to_follow or (None, None)
        plan = cycle.plan if cycle and spell == self._spell and not seen.unknown else None
        period = plan.period_at(seen.time) if plan else None
        if cycle is None or plan is None or period is None or period >= plan.whole_periods:
            self._in_control = False
            self._dispatcher.stand_down()
            return
        self._field.beat()
        # Readings from before the first beat show what the PLC was doing by itself.
        if self._in_control and not self._awaits_plan(seen):
            self._dispatcher.apply(cycle, plan, period, seen)
        self._in_control = True

    def _awaits_plan(self, seen: Observation) -> bool:
        """A switch made during a solve would leave the new plan with a state that is gone."""
        if not (self.cycle_is_due() or self.is_cycling()):
            self._busy_since_s = None
            return False
        self._busy_since_s = self._busy_since_s or seen.monotonic_s
        return seen.monotonic_s - self._busy_since_s < AWAIT_PLAN_S

    def _cycle(self, trigger: str) -> None:
        spell, mode, seen = self._spell, self._mode, self._seen
        if seen is None or mode is ControlMode.OFF:
            self._last_cycle = None
            self._alarms.report("plan", ())
            return
        now, began = self._clock.now(), time.perf_counter()
        inputs = None
        if seen.unknown:
            reason = f"The PLCs are in control: {'; '.join(list(seen.unknown.values())[:3])}."
            decision = Decision(Rung.RELEASED, reason, None)
        else:
            problem = self._controller.freeze(seen.state(now), self._sensing.history())
            decision = self._controller.decide(problem)
            inputs = problem.to_json()
        cycle = Cycle(
            plant=self.plant.name,
            time=now,
            trigger=trigger,
            mode=mode,
            formulation=decision.rung,
            reason=decision.reason,
            solve_s=time.perf_counter() - began,
            inputs=inputs,
            plan=decision.plan,
            plant_source=self.plant.source,
        )
        self._recorder.add(cycle)
        self._last_cycle = cycle
        self._to_follow = (spell, cycle) if mode is ControlMode.AUTO else None
        if decision.plan:
            self._planned_at_s = self._clock.monotonic()
        self._alarms.report("plan", plan_conditions(self.plant, decision))
        log.info("%s: %s in %.2f s. %s", cycle.plant, decision.rung, cycle.solve_s, cycle.reason)
