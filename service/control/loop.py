"""One plant's control loop: a quick tick that reads and writes, and a slow cycle that plans."""

import time
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from threading import Lock

from service.clock import CLOCK_STEP_S, Clock
from service.control.alarms import catalogue
from service.control.alarms.alarm_list import AlarmList
from service.control.billing.ledger import Ledger
from service.control.billing.price_alarms import Inlet, PriceAlarms
from service.control.cycle.controller import Controller, Situation
from service.control.cycle.override_book import OverrideBook
from service.control.cycle.override_checks import check_booked_out
from service.control.cycle.runner import CycleRunner
from service.control.cycle.triggers import CycleTriggers
from service.control.dispatch.bars import Bars
from service.control.dispatch.dispatcher import Dispatcher
from service.control.dispatch.drift import drift
from service.control.dispatch.orders import Handback, Lockouts, VerifiedPlan
from service.control.dispatch.safeguards import ABOUT_NOW_S
from service.control.field import AcceptsPushes, Field
from service.control.memory import Memory
from service.control.records import ControlMode, ModeChange, Override, PriceDeletion, Recorder
from service.control.sensing.availability import Inputs
from service.control.sensing.conditions import field_conditions, full_release
from service.control.sensing.observer import Observation
from service.control.sensing.poll import Sensing
from service.control.status import (
    Status,
    device_statuses,
    flow_statuses,
    inflow_statuses,
    tank_statuses,
)
from service.errors import ConflictError
from service.planning.building.overrides import Change
from service.planning.explaining.actions import Action
from service.planning.solving.solver import Solver
from service.plant.auto_mode import control_faults
from service.plant.plant import Plant
from service.tariffs.feed import Interval

READY_CYCLES = 2.5
"""A plant is ready while its last plan is younger than this many cycles."""
LINGER_S = 60.0
"""The off-delay of an alarm about the field, so that a flicker is one alarm."""
AWAIT_PLAN_S = 20.0
"""How long the dispatcher holds its next step back while a new plan is being solved."""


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
        *,
        keep: Callable[..., None] | None = None,
        stopwatch: Callable[[], float] = time.monotonic,
    ) -> None:
        """`keep` stores an operator's order, or raises. `stopwatch` times the solves."""
        self.plant = plant
        self._field = field
        self._keep = keep or recorder.add
        self._clock = clock
        self._triggers = CycleTriggers(clock, plant.settings.cycle_min)
        self.sensing = Sensing(plant, field, clock, recorder, memory)
        self.ledger = Ledger(plant, recorder, memory)
        self._dispatcher = Dispatcher(plant, field, recorder, self.replan)
        self._forced_runs = self._dispatcher.forced_runs
        self.alarms = AlarmList(plant.name, clock, recorder, memory.alarms)
        self.prices_received = memory.prices_received
        """When each tariff's last prices came, before this loop began."""
        self.price_deletions = memory.price_deletions
        """Those from before this loop began."""
        self.price_alarms = PriceAlarms(self.ledger.prices, self.alarms, clock)
        self.overrides = OverrideBook(plant, clock, self._keep, memory.overrides)
        self._cycles = CycleRunner(
            Controller(plant, solver),
            self.sensing,
            self.ledger,
            self.overrides,
            self._forced_runs,
            self.alarms,
            recorder,
            clock,
            stopwatch,
        )
        self._cycling, self._setting_mode = Lock(), Lock()
        self.mode = memory.mode or ControlMode.ADVISORY
        if control_faults(plant):
            self.mode = ControlMode.ADVISORY
        self._inputs: Inputs | None = None
        self._planning_since_s: float | None = None
        self._control_period = 0
        """Counts breaks in control. A plan from before one was not followed, and is dropped."""
        self._lockouts = Lockouts({}, {})
        self._bars = Bars(plant)
        self._barred: Mapping[str, str] = {}
        self._handback: Handback | None = None

    def tick(self) -> None:
        """Read the plant, keep it safe, take the plan's next step and send the heartbeat."""
        if self._inputs and self._lockouts_now() != self._lockouts:
            # An operator's stop does not wait for the poll.
            self._protect(self._inputs)
        if (inputs := self._sense()) is None:
            return
        plan, period = self._protect(inputs)
        withheld = self._dispatcher.choose_heartbeats(inputs, None if period is None else plan)
        self._forced_runs.update(self._in_force(), inputs.seen, self._dispatcher.interlocks, plan)
        if plan and period is not None and self._dispatcher.in_control:
            self._follow(plan, period, inputs)
        self._field.beat(withheld)
        self._report_alarms(inputs)
        # Last, so that no fault in the books can hold up a command or the heartbeat.
        self.ledger.add(inputs.seen, self.sensing.flows_m3h)

    def run_due_cycles(self) -> None:
        """Plan, for as long as there is a trigger. Returns at once if a cycle is running."""
        if self._inputs and self._cycling.acquire(blocking=False):
            try:
                while trigger := self._triggers.take():
                    self._cycle(trigger)
            finally:
                self._cycling.release()

    def _sense(self) -> Inputs | None:
        surges = set(self.sensing.surges)
        if (seen := self.sensing.poll(self._cycles.controller.expected)) is None:
            return None
        barred, self._barred = self._barred, self._bars.at(seen.time, self.sensing.totals.drawn())
        for pump in self._barred.keys() - barred.keys():
            if self._is_planned_on(pump):
                self.replan(self._barred[pump])
        inputs = self._dispatcher.assess(seen, self.mode is ControlMode.AUTO)
        before, self._inputs = self._inputs, inputs
        if before:
            self._check_clock(before.seen, seen)
            self._replan_on_changes(before, inputs)
        if surged := self.sensing.surges.keys() - surges:
            self.replan(f"{min(surged)} surges")
        return inputs

    def _protect(self, inputs: Inputs) -> tuple[VerifiedPlan | None, int | None]:
        """Make the stops that cannot wait. Returns the plan to follow, and its current period."""
        auto, uninhibited = self.mode is ControlMode.AUTO, not inputs.seen.snapshot.write_inhibit
        may_write = auto and uninhibited
        plan = self._cycles.plan
        if not (plan and may_write and plan.control_period == self._control_period):
            plan = None
        period = plan.period_at(self._clock.monotonic()) if plan else None
        self._lockouts = self._lockouts_now()
        handback = None if auto else self._handback
        if handback and uninhibited and self._clock.monotonic() < handback.until_s:
            self._dispatcher.hand_back(inputs, handback.lockouts)
            return None, None
        self._dispatcher.protect(
            inputs, self._lockouts, plan, may_write=may_write, has_command=period is not None
        )
        return plan, period

    def _follow(self, plan: VerifiedPlan, period: int, inputs: Inputs) -> None:
        seen = inputs.seen
        if not self._is_planning() and (why := drift(self.plant, plan, seen, inputs.planning_m3)):
            self.replan(why)
        if not self._awaits_plan(plan, seen.monotonic_s):
            self._dispatcher.follow(plan, period)

    def _report_alarms(self, inputs: Inputs) -> None:
        conditions = [
            *field_conditions(self.plant, self._field.signals, inputs, self.mode),
            *self._dispatcher.conditions(),
            *self.sensing.conditions,
        ]
        self.alarms.report("field", conditions, LINGER_S)

    def _cycle(self, trigger: str) -> None:
        control_period, mode, inputs = self._control_period, self.mode, self._inputs
        assert inputs is not None
        self._cycles.run(trigger, mode, control_period, inputs, polling=self._is_polling())
        self.price_alarms.check(is_planning=mode is not ControlMode.OFF)
        before, latest = inputs.seen.devices, (self.seen or inputs.seen).devices
        if self._cycles.plan and any(latest[pump] != before[pump] for pump in self.plant.pumps):
            self.replan("a pump switched during the solve")

    @property
    def in_control(self) -> bool:
        return self._dispatcher.in_control and self._is_polling()

    @property
    def is_taking_over(self) -> bool:
        """Whether a PLC has been offered the heartbeat, and has yet to show that it follows."""
        return self._dispatcher.handover.is_under_way

    @property
    def seen(self) -> Observation | None:
        return self._inputs.seen if self._inputs else None

    def cycle_is_due(self) -> bool:
        return self._inputs is not None and self._triggers.due() is not None

    def is_cycling(self) -> bool:
        return self._cycling.locked()

    def set_mode(self, mode: ControlMode) -> None:
        check_mode(self.plant, mode)
        with self._setting_mode:
            self._keep(ModeChange(self.plant.name, self._clock.now(), mode))
            if mode is not self.mode:
                if self.mode is ControlMode.AUTO:
                    now_s = self._clock.monotonic()
                    self._handback = Handback.of(self.plant, self._in_force(), now_s)
                self.mode = mode
                self._break_control("mode change")

    def replan(self, trigger: str) -> None:
        self._triggers.request(trigger)

    def add_override(self, override: Override) -> None:
        check_booked_out(self.plant, override.change, self.overrides.changes(), self.seen)
        self.overrides.add(override)
        self.replan("override")

    def cancel_override(self, override_id: str) -> Override | None:
        if cancelled := self.overrides.cancel(override_id):
            self.replan("override cancelled")
        return cancelled

    def accept_gauge(self, tank: str, gauge: str = "main", shown_m3: float | None = None) -> float:
        return self.sensing.accept_gauge(tank, gauge, shown_m3, self._keep)

    def add_prices(self, tariff: str, intervals: Sequence[Interval]) -> bool:
        if is_new := self.ledger.prices.add(tariff, intervals, self._clock.now()):
            self.price_alarms.note(tariff, Inlet.UPLOAD, ())
            self.replan("new prices")
        return is_new

    def delete_prices(
        self, tariff: str, start: datetime | None, end: datetime | None, actor: str
    ) -> int:
        order = PriceDeletion(self.plant.name, self._clock.now(), tariff, start, end, actor)
        count = self.ledger.prices.delete(order, self._keep)
        self.price_alarms.note(tariff, Inlet.UPLOAD, ())
        self.replan("prices deleted")
        return count

    def push(self, values: Mapping[str, float | None], time: datetime | None) -> None:
        if not isinstance(self._field, AcceptsPushes):
            raise ConflictError(f"{self.plant.name} reads its PLCs, and takes no pushed values")
        self._field.push(values, time)

    def situation(self) -> Situation | None:
        """What a cycle would plan from now. None while every station is left to its PLC."""
        inputs = self._inputs
        if inputs is None or full_release(self.plant, inputs.available):
            return None
        return self._cycles.situation(inputs)

    def status(self) -> Status:
        now, cycle, inputs = self._clock.now(), self._cycles.last, self._inputs
        seen, outages = (inputs.seen, inputs.available.outages) if inputs else (None, {})
        plan = cycle.plan if cycle else None
        fresh_s = READY_CYCLES * 60 * self.plant.settings.cycle_min
        planned_at_s = self._cycles.planned_at_s
        return Status(
            time=now,
            mode=self.mode,
            in_control=self.in_control,
            ready=planned_at_s is not None and self._clock.monotonic() - planned_at_s < fresh_s,
            links=seen.snapshot.links if seen else (),
            tanks=tank_statuses(self.plant, seen, self.sensing.totals),
            inflows=inflow_statuses(self.plant, seen, self.sensing.recent_m3h(), plan, now),
            flows=flow_statuses(self.plant, seen, self.sensing.totals.drawn(), plan, now),
            pumps=device_statuses(self.plant.pumps, seen, outages, plan, now),
            valves=device_statuses(self.plant.valves, seen, outages, plan, now),
            alarms=self.alarms.active(),
            consequences=self.alarms.consequences(),
            last_cycle=cycle,
            next_cycle_at=self._triggers.next_at,
            polled_at=seen.time if seen else None,
            actions=tuple(a for a in self._cycles.actions if plan and _is_ahead(a, seen, now)),
            overrides=self.overrides.current(),
        )

    def close(self) -> None:
        """Call once ticks have stopped. With no heartbeat, the PLCs take over."""
        self._dispatcher.in_control = False
        try:
            self.ledger.close()
            self.sensing.close()
        finally:
            self._field.close()

    def _in_force(self) -> list[Change]:
        now = self._clock.now()
        return [change for change in self.overrides.changes() if change.start <= now]

    def _lockouts_now(self) -> Lockouts:
        return Lockouts.of(self.plant, self._in_force(), self._barred)

    def _is_planned_on(self, pump: str) -> bool:
        plan, soon_s = self._cycles.plan, self._clock.monotonic() + ABOUT_NOW_S
        mode = plan and plan.mode_at(self.plant.station_of(pump), soon_s)
        return bool(mode and pump in mode.pumps)

    def _is_polling(self) -> bool:
        seen, patience_s = self.seen, max(self.plant.settings.stale_s, LINGER_S)
        return seen is not None and self._clock.monotonic() - seen.monotonic_s <= patience_s

    def _is_planning(self) -> bool:
        return self.cycle_is_due() or self.is_cycling()

    def _awaits_plan(self, plan: VerifiedPlan, now_s: float) -> bool:
        """Whether to hold back: a switch during a solve would outdate the new plan's start."""
        if not self._is_planning():
            self._planning_since_s = None
            return False
        if self._planning_since_s is None:
            self._planning_since_s = now_s
        outdated = plan.overrides_version != self.overrides.version
        return outdated or now_s - self._planning_since_s < AWAIT_PLAN_S

    def _break_control(self, trigger: str) -> None:
        self._control_period += 1
        self.replan(trigger)

    def _check_clock(self, was: Observation, seen: Observation) -> None:
        step_s = (seen.time - was.time).total_seconds() - (seen.monotonic_s - was.monotonic_s)
        stepped = []
        if abs(step_s) > CLOCK_STEP_S:
            way = "forward" if step_s > 0 else "back"
            stepped.append(catalogue.CLOCK_STEPPED.condition(way=way, seconds=abs(step_s)))
            self.replan("the clock stepped")
        self.alarms.report("clock", stepped, 10 * LINGER_S)

    def _replan_on_changes(self, before: Inputs, inputs: Inputs) -> None:
        seen, released = inputs.seen, inputs.available.released.keys()
        if moved := before.available.released.keys() ^ released:
            self.replan("readings lost" if moved <= released else "readings restored")
        if before.seen.snapshot.write_inhibit and not seen.snapshot.write_inhibit:
            self._break_control("free to write")
        outages = inputs.available.outages
        if changed := set(before.available.outages.items()) ^ set(outages.items()):
            device = min(device for device, _ in changed)
            self.replan(f"{device} is {'out' if device in outages else 'back'}")
        for switch in seen.switches:
            if switch.device in self._lockouts.booked_out:
                self.replan(f"{switch.device} has moved")


def check_mode(plant: Plant, mode: ControlMode) -> None:
    if mode is ControlMode.AUTO and (faults := control_faults(plant)):
        raise ConflictError(f"{plant.name} cannot run in auto: {faults[0]}")


def _is_ahead(action: Action, seen: Observation | None, now: datetime) -> bool:
    """Whether an action is still to come, or is due and not yet done."""
    return action.time > now or (seen is not None and seen.devices[action.device] != action.on)
