"""Promise 11: no pump of ours runs in its forbidden hours, or past a licence."""

from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import MINUTES_A_DAY, Device, FlowRule
from explorer.world.faults import DEVICE, SOLVER, SPEED

AHEAD_S = 240.0
"""A pump may be stopped this long before its forbidden hours, or the end of its licence."""
ALARM_S = 420.0  # Time allowed to report a licence that others have overdrawn.


class Bars:
    def __init__(self, truth: GroundTruth) -> None:
        self._truth = truth
        self._licences = [rule for rule in truth.design.flows.values() if rule.licence_m3]
        self._known_m3 = {rule.name: rule.drawn_m3 for rule in self._licences}
        """What the service has been able to count against each licence."""
        self._doubt_m3 = dict.fromkeys(self._known_m3, 0.0)
        """The most that may have been drawn besides."""
        self._counted_s = 0.0
        self._day = 0

    def may_hold(self, pump: str) -> bool:
        """Whether the service has reason to keep a pump off."""
        w, device = self._truth, self._truth.design.devices[pump]
        ahead_s = AHEAD_S + 60 * device.min_run_min
        if any(self._is_forbidden(device, s) for s in (-w.reaction_s, 0, ahead_s)):
            return True
        stepped = any(w.recent(["clock steps"], None, w.reaction_s))
        return (stepped and device.forbidden_min is not None) or self.may_hold_by_licence(pump)

    def may_hold_by_licence(self, pump: str) -> bool:
        w = self._truth
        ahead_s = AHEAD_S + 60 * w.design.devices[pump].min_run_min
        stepped = any(w.recent(["clock steps"], None, w.reaction_s))
        return any(
            stepped or self._left_m3(rule) - self._doubt_m3[rule.name] < self._m3(rule, ahead_s)
            for rule in self._licences
            if pump in rule.pumps
        )

    def step(self) -> None:
        w = self._truth
        self._count()
        for name, drive in w.physics.drives.items():
            if not drive.device.is_pump:
                continue
            able = w.is_ours(name) and w.is_able([drive.device.plc]) and not self._is_misled()
            able &= not w.has_alarm("field.failed", name)
            time_to_stop_s = 2 * w.reaction_s + drive.device.takes_s
            if w.lasted_s(("stoppable", name), able) > time_to_stop_s and drive.at:
                self._check_running(drive.device)
        for rule in self._licences:
            plcs = {w.design.devices[pump].plc for pump in rule.pumps}
            pumping = any(w.physics.drives[pump].running for pump in rule.pumps)
            silent = (
                pumping and self._left_m3(rule) < 0 and not w.has_alarm("rule.licence", rule.name)
            )
            silent &= w.is_able(plcs) and all(w.plcs[plc].remote for plc in plcs)
            silent &= not (self._is_misled() or any(w.recent(SOLVER)))
            if w.lasted_s(("overdrawn", rule.name), silent) > ALARM_S:
                raise BrokenPromiseError(11, f"{rule.name} is being overdrawn, with no alarm")

    def _check_running(self, pump: Device) -> None:
        if self._is_forbidden(pump, 0):
            raise BrokenPromiseError(11, f"{pump.name} runs in its forbidden hours")
        for rule in (rule for rule in self._licences if pump.name in rule.pumps):
            if self._left_m3(rule) < 0 and self._truth.remembers:
                raise BrokenPromiseError(11, f"{pump.name} runs past the licence {rule.name}")

    def _count(self) -> None:
        w = self._truth
        seconds, self._counted_s = w.now_s - self._counted_s, w.now_s
        day, self._day = self._day, int(w.minute // MINUTES_A_DAY)
        for rule in self._licences:
            if day != self._day and not rule.is_yearly:
                self._known_m3[rule.name] = self._doubt_m3[rule.name] = 0.0
                continue
            for pump in (w.design.devices[name] for name in rule.pumps):
                if self._is_countable(pump):
                    self._known_m3[rule.name] += w.physics.flow_m3h(pump.name) * seconds / 3600
                else:
                    self._doubt_m3[rule.name] += pump.flow_m3h * seconds / 3600

    def _is_countable(self, pump: Device) -> bool:
        """Whether the service sees the pump, and can tell its flow."""
        w = self._truth
        astray = any(w.recent((*DEVICE, "speed sticks"), [pump.name, f"{pump.name}.speed"], 30))
        unread = "speed" not in pump.signals or any(w.recent(SPEED[1:], [f"{pump.name}.speed"]))
        guessed = pump.inverter and astray and unread and "flow" not in pump.signals
        return w.is_able([pump.plc]) and not (guessed or self._is_misled())

    def _is_misled(self) -> bool:
        return any(self._truth.recent(["clock steps"]))

    def _is_forbidden(self, pump: Device, in_s: float) -> bool:
        if pump.forbidden_min is None:
            return False
        start, end = pump.forbidden_min
        since_min = (self._truth.minute + in_s / 60 - start) % MINUTES_A_DAY
        return since_min < (end - start) % MINUTES_A_DAY

    def _left_m3(self, rule: FlowRule) -> float:
        return rule.licence_m3 - self._known_m3[rule.name]

    def _m3(self, rule: FlowRule, seconds: float) -> float:
        """What all of a rule's pumps move in that time."""
        return sum(self._truth.design.devices[p].flow_m3h for p in rule.pumps) * seconds / 3600
