"""Promise 8: a healthy plant raises no alarm, and one cause raises one."""

from explorer.monitor.ground_truth import Alarm, BrokenPromiseError, GroundTruth
from explorer.world.faults import (
    DEVICE,
    GAUGE,
    INSTRUMENT,
    LINK,
    PLC,
    PROCESS,
    SOLVER,
    SPEED,
    Fault,
)

PROCESS_ALARMS = (
    *("field.tank_", "plan.limit", "plan.target", "dispatch.full", "dispatch.empty"),
    *("rule.", "flow."),
)
"""Process alarms, by prefix. Any fault may cause them, and they may outlast it."""
DATABASE = ("database down", "cut off from database", "paused")
WRITES_FAIL = ("writes lost", "commands lost", "replies lost", "slow replies", "link flaps", *PLC)
METERS = ("meter fails", "inflow meter fails")
CAUSES = {
    "field.link": (*LINK, *PLC, "cut off from PLCs", *DATABASE),
    "dispatch.local": (*LINK, *PLC, "paused", "ticks fail"),
    "dispatch.write": WRITES_FAIL,
    "field.fault": ("trips",),
    "field.hand": ("in hand",),
    "field.failed": (*DEVICE, *WRITES_FAIL),
    "field.speed": (*SPEED, "in hand"),
    "field.estimate": (*GAUGE, *METERS),
    "field.reading": INSTRUMENT,
    "field.meter": (*GAUGE, *METERS, *SPEED[1:]),
    "field.lease": DATABASE,
    "store.down": DATABASE,
    "plan.solver": (*SOLVER, "paused"),
    "plan.outlook": (*SOLVER, "paused"),
    "plan.released": (*SOLVER, "ticks fail", "paused"),
    "service.poll": ("ticks fail",),
    "clock.step": ("clock steps",),
}
RAISED_ANEW = (
    *("field.hand", "field.failed", "field.meter", "dispatch.write", "dispatch.local"),
    "clock.step",
)
"""One fault may raise these again: on turning critical, a failed retry, or the clock's return."""
SPORADIC = ("slow replies", "replies lost")
"""Intermittent faults. An alarm is held on only after it recurs, so these may raise it twice."""
CHATTER_S, MAX_IN_CHATTER = 600.0, 2
_Cause = tuple[Fault, str]


class Alarms:
    def __init__(self, truth: GroundTruth, *, healthy: bool) -> None:
        self._truth = truth
        self._healthy = healthy
        self.raised_s: dict[tuple[str, str], list[float]] = {}
        """By code and subject."""

    def raised(self, alarm: Alarm) -> None:
        w, key = self._truth, (alarm.code, alarm.subject)
        if self._healthy:
            raise BrokenPromiseError(8, f"a healthy plant raised {alarm.code}")
        times_s = self.raised_s.setdefault(key, [])
        times_s.append(w.now_s)
        if sum(at_s > w.now_s - CHATTER_S for at_s in times_s) > MAX_IN_CHATTER + len(w.faults):
            raise BrokenPromiseError(8, f"{alarm.code} comes and goes")
        if alarm.code.startswith(PROCESS_ALARMS):
            return
        if not (causes := self._causes(alarm)):
            raise BrokenPromiseError(8, f"nothing has happened to cause {alarm.code}")
        # Each other fault may clear the alarm for a while, and so allows one more raise.
        others = len(w.faults) - len(causes)
        allowed = sum(3 if alarm.code in RAISED_ANEW else 1 + (f.kind in SPORADIC) for f in causes)
        if len(times_s) > allowed + others:
            raise BrokenPromiseError(8, f"one cause has raised {alarm.code} again and again")

    def standing(self) -> list[Alarm]:
        """The active alarms, other than process alarms."""
        return [
            alarm
            for alarm in self._truth.alarms.values()
            if not alarm.code.startswith(PROCESS_ALARMS)
        ]

    def check_one_each(self) -> None:
        """Each active alarm must have a fault of its own."""
        matched: dict[_Cause, Alarm] = {}
        if not all(self._match(alarm, matched, set()) for alarm in self.standing()):
            listed = ", ".join(f"{a.code} {a.subject}".strip() for a in self.standing())
            raise BrokenPromiseError(8, f"there are more alarms than causes: {listed}")

    def _match(self, alarm: Alarm, matched: dict[_Cause, Alarm], tried: set[_Cause]) -> bool:
        """Bipartite matching: find the alarm a cause, moving another alarm off it if need be."""
        for fault in self._causes(alarm):
            # A fault of a process or a line is a fault for each PLC behind it.
            on_its_line = alarm.subject in self._truth.plcs and alarm.subject != fault.target
            wide = fault.kind in PROCESS or on_its_line
            # Pulses that are lost look just like machines that each fail.
            cause = (fault, alarm.subject if wide or alarm.code == "field.failed" else "")
            if cause not in tried:
                tried.add(cause)
                if cause not in matched or self._match(matched[cause], matched, tried):
                    matched[cause] = alarm
                    return True
        return False

    def _causes(self, alarm: Alarm) -> list[Fault]:
        kinds = CAUSES.get(alarm.code, ())
        return [f for f in self._truth.faults if f.kind in kinds and self._touches(f, alarm)]

    def _touches(self, fault: Fault, alarm: Alarm) -> bool:
        design, item = self._truth.design, alarm.subject.partition(".")[0]
        if fault.kind in PROCESS or not (fault.target and item):
            return True
        if fault.target in design.plcs:
            plc = design.devices[item].plc if item in design.devices else item
            return plc in design.plcs and design.plcs[plc].port == design.plcs[fault.target].port
        return fault.target.partition(".")[0] == item
