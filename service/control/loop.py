"""One plant's control loop: a quick tick that reads and writes, and a slow cycle that plans."""

import logging
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from math import inf
from threading import Lock

from service.clock import Clock
from service.control.agenda import Agenda
from service.control.alarms import AlarmBoard, Condition
from service.control.availability import Availability
from service.control.conditions import field_conditions, plan_conditions
from service.control.controller import Controller, Situation
from service.control.dispatcher import Orders
from service.control.executive import Executive
from service.control.field import Field, Inbox
from service.control.memory import Memory
from service.control.observer import Observation
from service.control.overrides import OverrideBook
from service.control.records import ControlMode, Cycle, ModeChange, Override, Recorder, Severity
from service.control.sensing import Sensing
from service.control.status import Status, device_statuses, tank_statuses
from service.errors import ConflictError
from service.planning.actions import Action, next_actions
from service.planning.ladder import Decision
from service.planning.peaks import PeakKey
from service.planning.plan import Rung
from service.planning.problem import Problem
from service.planning.solver import Solver
from service.plant.plant import Plant
from service.plant.wiring_checks import control_faults
from service.tariffs.feed import Interval

log = logging.getLogger(__name__)

READY_CYCLES = 2.5
"""A plant is ready while its last plan is younger than this many cycles."""
CLOCK_STEP_S = 10.0
LINGER_S = 60.0
"""An alarm of the field stays this long after its cause, so that a flicker is one alarm."""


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
        self._agenda = Agenda(clock, plant.settings.cycle_min)
        self._sensing = Sensing(plant, field, clock, recorder, memory)
        self._controller = Controller(plant, solver)
        self._executive = Executive(plant, field, recorder, self._agenda.request)
        self.alarms = AlarmBoard(plant.name, clock, recorder, memory.alarms)
        self.prices_received = memory.prices_received
        """When each tariff's last prices came, before this loop began."""
        self._overrides = OverrideBook(plant, recorder, memory.overrides)
        self._actions: tuple[Action, ...] = ()
        self._cycling = Lock()
        self._mode = ControlMode.ADVISORY if control_faults(plant) else memory.mode
        self._present: tuple[Observation, Availability] | None = None
        self._last_cycle: Cycle | None = None
        self._planned_at_s: float | None = None
        # Each break in control starts a new spell. A plan from an earlier one was not followed,
        # so the plant is no longer where that plan believes it to be.
        self._spell = 0
        self._orders: Orders | None = None

    def tick(self) -> None:
        """Read the plant, send the heartbeat if there is a valid command, and apply it."""
        surges = set(self._sensing.surges)
        seen = self._sensing.poll(self._controller.expected)
        auto = self._mode is ControlMode.AUTO
        available = self._executive.assess(seen, auto)
        before, self._present = self._present, (seen, available)
        if before:
            self._notice_changes(*before, seen, available)
        if surged := self._sensing.surges.keys() - surges:
            self._agenda.request(f"{min(surged)} surges")
        orders = self._orders if self._orders and self._orders.spell == self._spell else None
        self._executive.act(orders, seen, available, self.cycle_is_due() or self.is_cycling())
        self.alarms.report("field", field_conditions(self.plant, seen, available, auto), LINGER_S)
        self.alarms.report("dispatch", self._executive.conditions(), LINGER_S)
        self.alarms.report("flow", self._sensing.conditions, LINGER_S)

    @property
    def in_control(self) -> bool:
        return self._executive.in_control and self._is_polling()

    def cycle_is_due(self) -> bool:
        return self._present is not None and self._agenda.due() is not None

    def is_cycling(self) -> bool:
        return self._cycling.locked()

    def run_due_cycles(self) -> None:
        if self._present and self._cycling.acquire(blocking=False):
            try:
                while trigger := self._agenda.take():
                    self._cycle(trigger)
            finally:
                self._cycling.release()

    def set_mode(self, mode: ControlMode) -> None:
        if mode is ControlMode.AUTO and (faults := control_faults(self.plant)):
            key, message = faults[0]
            raise ConflictError(f"{self.plant.name} cannot run in auto: {key} {message}")
        self._recorder.add(ModeChange(self.plant.name, self._clock.now(), mode))
        if mode is not self._mode:
            self._mode = mode
            self._break_control("mode change")

    def replan(self, trigger: str) -> None:
        self._agenda.request(trigger)

    def add_override(self, override: Override) -> None:
        self._overrides.add(override, self._clock.now())
        self.replan("override")

    def cancel_override(self, override_id: str) -> Override | None:
        if cancelled := self._overrides.cancel(override_id, self._clock.now()):
            self.replan("override cancelled")
        return cancelled

    @property
    def priced_plant(self) -> Plant:
        return self._sensing.ledger.prices.plant

    @property
    def paid_kw(self) -> Mapping[PeakKey, float]:
        return self._sensing.ledger.peaks.paid_kw

    def add_prices(self, tariff: str, intervals: Sequence[Interval]) -> bool:
        if is_new := self._sensing.ledger.prices.add(tariff, intervals, self._clock.now()):
            self.replan("new prices")
        return is_new

    def push(self, values: Mapping[str, float | None], time: datetime | None) -> None:
        if not isinstance(self._field, Inbox):
            raise ConflictError(f"{self.plant.name} reads its PLCs, and takes no pushed values")
        self._field.push(values, time)

    def situation(self) -> Situation | None:
        """What a cycle would plan from now. None while every station is left to its PLC."""
        return self._situation(*self._present) if self._present else None

    def status(self) -> Status:
        now, cycle = self._clock.now(), self._last_cycle
        seen, available = self._present or (None, None)
        plan, outages = cycle.plan if cycle else None, available.outages if available else {}
        fresh_s = READY_CYCLES * 60 * self.plant.settings.cycle_min
        planned_at_s = self._planned_at_s
        return Status(
            time=now,
            mode=self._mode,
            in_control=self.in_control,
            ready=planned_at_s is not None and self._clock.monotonic() - planned_at_s < fresh_s,
            links=seen.snapshot.links if seen else (),
            tanks=tank_statuses(self.plant, seen),
            pumps=device_statuses(self.plant.pumps, seen, outages, plan, now),
            valves=device_statuses(self.plant.valves, seen, outages, plan, now),
            alarms=self.alarms.active(),
            last_cycle=cycle,
            next_cycle_at=self._agenda.next_at,
            polled_at=seen.time if seen else None,
            actions=tuple(a for a in self._actions if plan and _is_ahead(a, seen, now)),
            overrides=self._overrides.current(now),
        )

    def close(self) -> None:
        """Call once ticks have stopped. With no heartbeat, the PLCs take over."""
        self._executive.in_control = False
        self._sensing.close()
        self._field.close()

    def _is_polling(self) -> bool:
        age_s = self._clock.monotonic() - self._present[0].monotonic_s if self._present else inf
        return age_s <= max(self.plant.settings.stale_s, LINGER_S)

    def _break_control(self, trigger: str) -> None:
        self._spell += 1
        self._agenda.request(trigger)

    def _notice_changes(
        self, before: Observation, was: Availability, seen: Observation, available: Availability
    ) -> None:
        step_s = (seen.time - before.time).total_seconds() - (seen.monotonic_s - before.monotonic_s)
        stepped = []
        if abs(step_s) > CLOCK_STEP_S:
            message = (
                f"The clock stepped {'forward' if step_s > 0 else 'back'} by {abs(step_s):,.0f} s."
            )
            stepped.append(Condition("clock.step", "", Severity.WARNING, message))
            self._break_control("the clock stepped")
        self.alarms.report("clock", stepped, 10 * LINGER_S)
        if was.lost.keys() - available.lost.keys():
            self._break_control("readings restored")
        elif was.lost.keys() != available.lost.keys():
            self._agenda.request("readings lost")
        if before.snapshot.bar and not seen.snapshot.bar:
            self._break_control("free to write")
        if changed := set(was.outages.items()) ^ set(available.outages.items()):
            device = min(device for device, _ in changed)
            self._agenda.request(f"{device} is {'out' if device in available.outages else 'back'}")

    def _cycle(self, trigger: str) -> None:
        spell, mode = self._spell, self._mode
        if self._present is None or mode is ControlMode.OFF:
            self._last_cycle = None
            self.alarms.report("plan", ())
            return
        seen, available = self._present
        now, began = self._clock.now(), time.perf_counter()
        problem, decision = self._decide(seen, available)
        cycle = Cycle(
            plant=self.plant.name,
            time=now,
            trigger=trigger,
            mode=mode,
            formulation=decision.rung,
            reason=decision.reason,
            inputs=problem.to_json() if problem else None,
            solve_s=time.perf_counter() - began,
            plan=decision.plan,
            plant_source=self.plant.source,
        )
        self._recorder.add(cycle)
        self._last_cycle, orders = cycle, None
        if problem and decision.plan:
            self._planned_at_s = self._clock.monotonic()
            self._actions = next_actions(problem, decision.plan)
            waived = frozenset(seen.held_s.keys() - problem.state.held_min.keys())
            orders = Orders(cycle.id, decision.plan, problem.holds, waived, seen.monotonic_s, spell)
        self._orders = orders if mode is ControlMode.AUTO else None
        if self._orders and any(
            self._present[0].devices[p] != seen.devices[p] for p in self.plant.pumps
        ):
            self._agenda.request("a pump switched during the solve")
        self.alarms.report("plan", plan_conditions(self.plant, decision, seen.unknown), reword=True)
        self.alarms.report("prices", self._sensing.ledger.prices.conditions(now), reword=True)
        log.info("%s: %s in %.2f s. %s", cycle.plant, decision.rung, cycle.solve_s, cycle.reason)

    def _decide(
        self, seen: Observation, available: Availability
    ) -> tuple[Problem | None, Decision]:
        if not self._is_polling():
            return None, Decision(Rung.RELEASED, "Polling has stopped: see the log.", None)
        try:
            if (situation := self._situation(seen, available)) is None:
                causes = "; ".join(list(dict.fromkeys(available.lost.values()))[:3])
                return None, Decision(Rung.RELEASED, f"The PLCs are in control: {causes}.", None)
            problem = self._controller.freeze(situation)
            return problem, self._controller.decide(problem)
        except Exception as error:
            log.exception("%s: a cycle failed", self.plant.name)
            return None, Decision(Rung.RELEASED, f"The cycle failed: {error!r}.", None)

    def _situation(self, seen: Observation, available: Availability) -> Situation | None:
        if available.lost and len(available.lost) == len(self.plant.stations):
            return None
        now, sensing = self._clock.now(), self._sensing
        changes = [override.change for override in self._overrides.current(now)]
        feeds = {name: tariff.feed for name, tariff in self.priced_plant.tariffs.items()}
        return Situation(
            seen.state(now),
            sensing.history(),
            available,
            sensing.surges,
            changes,
            feeds,
            self.paid_kw,
        )


def _is_ahead(action: Action, seen: Observation | None, now: datetime) -> bool:
    return action.time > now or (seen is not None and seen.devices[action.device] != action.on)
