"""The planning half of the loop: freeze what a tick saw, solve, record, and hand a plan over."""

import logging
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from service.clock import Clock
from service.control.alarms.alarm_list import AlarmList
from service.control.billing.ledger import Ledger
from service.control.cycle.conditions import cycle_conditions
from service.control.cycle.controller import Controller, Situation
from service.control.cycle.override_book import OverrideBook
from service.control.dispatch.forced_runs import ForcedRuns
from service.control.dispatch.orders import VerifiedPlan
from service.control.records import ControlMode, Cycle, Recorder
from service.control.sensing.availability import Inputs
from service.control.sensing.conditions import full_release
from service.control.sensing.poll import Sensing
from service.planning.explaining.actions import Action, next_actions
from service.planning.fallback.ladder import Decision
from service.planning.plans.plan import Breach, Rung
from service.planning.problem.problem import PlantState, Problem, SoftRule
from service.planning.solving.deadline import Deadline

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solved:
    problem: Problem | None
    decision: Decision
    solve_s: float = 0.0


@dataclass
class CycleRunner:
    controller: Controller
    sensing: Sensing
    ledger: Ledger
    overrides: OverrideBook
    forced_runs: ForcedRuns
    alarms: AlarmList
    recorder: Recorder
    clock: Clock
    stopwatch: Callable[[], float]
    last: Cycle | None = None
    actions: tuple[Action, ...] = ()
    planned_at_s: float | None = None
    """When a cycle last gave a plan."""
    plan: VerifiedPlan | None = None
    """The plan to carry out."""

    def run(
        self, trigger: str, mode: ControlMode, control_period: int, inputs: Inputs, *, polling: bool
    ) -> None:
        """One cycle: solve, record, hand the plan to the dispatcher, and report its alarms."""
        if mode is ControlMode.OFF:
            self.last = None
            self.alarms.report("plan", ())
            return
        now, now_s, version = self.clock.now(), self.clock.monotonic(), self.overrides.version
        solved = self._solve(inputs, polling)
        problem, decision = solved.problem, solved.decision
        cycle = Cycle(
            plant=self.controller.plant.name,
            time=now,
            trigger=trigger,
            mode=mode,
            formulation=decision.rung,
            reason=decision.reason,
            inputs=problem.to_json() if problem else None,
            solve_s=solved.solve_s,
            plan=decision.plan,
            plant_source=self.controller.plant.source,
        )
        self.recorder.add(cycle)
        self.last, verified = cycle, None
        if problem and decision.plan:
            self.planned_at_s = self.clock.monotonic()
            verified = VerifiedPlan(
                cycle_id=cycle.id,
                plan=decision.plan,
                fixed_states=problem.fixed_states,
                breaches=decision.breaches,
                caps=problem.caps,
                waived=_waived(inputs.seen.state(now), problem, decision.breaches),
                released=inputs.available.released,
                made_at=now,
                made_s=now_s,
                control_period=control_period,
                overrides_version=version,
            )
        self.plan = verified if mode is ControlMode.AUTO else None
        self.actions = actions_of(decision)
        conditions = cycle_conditions(self.controller, decision, inputs.available)
        self.alarms.report("plan", conditions, reword=True)
        log.info("%s: %s in %.2f s. %s", cycle.plant, decision.rung, cycle.solve_s, cycle.reason)
        is_overridden = bool(self.overrides.changes())
        self.ledger.peaks.note_budgets(now, self.controller.budget_kw, is_overridden=is_overridden)

    def situation(self, inputs: Inputs) -> Situation:
        """What to plan from now. Orders to run that are suspended are left out."""
        suspended = self.forced_runs.suspended
        now, changes = self.clock.now(), self.overrides.changes()
        return Situation(
            replace(
                inputs.seen.state(now),
                volumes_m3=inputs.planning_m3,
                drawn=self.sensing.totals.drawn(),
                throughput=self.sensing.totals.throughput(),
            ),
            self.sensing.history(),
            inputs.available,
            self.sensing.surges,
            [c for c in changes if not (c.on and c.subject in suspended and c.start <= now)],
            {name: tariff.feed for name, tariff in self.ledger.prices.plant.tariffs.items()},
            self.ledger.peaks.paid_kw,
            self.sensing.recent_m3h(),
        )

    def _solve(self, inputs: Inputs, polling: bool) -> Solved:
        if not polling:
            return _released("Polling has stopped: see the log.")
        if release := full_release(self.controller.plant, inputs.available):
            return _released(release.message)
        return solve(self.controller, self.situation(inputs), self.stopwatch)


def solve(controller: Controller, situation: Situation, stopwatch: Callable[[], float]) -> Solved:
    """Any failure in here becomes a release, and does not reach the loop as an exception."""
    began = time.perf_counter()
    deadline = Deadline(controller.plant.settings.solve_deadline_s, stopwatch)
    try:
        problem = controller.freeze(situation, deadline)
        decision = controller.decide(problem, deadline)
    except Exception as error:
        log.exception("%s: a cycle failed", controller.plant.name)
        return _released(f"The cycle failed: {error!r}.")
    return Solved(problem, decision, time.perf_counter() - began)


def actions_of(decision: Decision) -> tuple[Action, ...]:
    """What the plan does next. A failure to explain a plan must not stop the plan."""
    if not (decision.problem and decision.plan):
        return ()
    try:
        return next_actions(decision.problem, decision.plan)
    except Exception:
        log.exception("%s: a plan could not be put into words", decision.problem.plant.name)
        return ()


def _released(reason: str) -> Solved:
    return Solved(None, Decision(Rung.RELEASED, reason, None))


def _waived(state: PlantState, problem: Problem, breaches: Collection[Breach]) -> frozenset[str]:
    """The pumps whose timers were cut to fit an order, or give way in the plan."""
    kept = problem.state.held_min
    cut = (pump for pump, left in state.held_min.items() if kept.get(pump, 0) < left - 1)
    return frozenset((*cut, *(each.subject for each in breaches if each.rule is SoftRule.TIMER)))
