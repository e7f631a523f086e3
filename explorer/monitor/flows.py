"""Promise 10: a total flow keeps within its limits, through changeovers too."""

from math import inf

from explorer.monitor.bars import Bars
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import FlowRule
from explorer.world.faults import DEVICE, ORDERS

TOLERANCE = 0.01  # As a fraction of a limit.
MEND_S = 420.0
"""Time allowed to bring back a total that was left outside its limits, on top of any ramp."""
CUT_OFFS = ("dispatch.full", "dispatch.empty", "field.tank_high", "field.tank_low")


class Flows:
    def __init__(self, truth: GroundTruth, bars: Bars) -> None:
        self._truth, self._bars = truth, bars
        self._rules = [rule for rule in truth.design.flows.values() if rule.has_limits]
        self._sides = {rule.name: 0 for rule in self._rules}
        """Where each total is: below its least (-1), within its limits, or above its greatest."""
        self._due_s: dict[str, float] = {}
        """For a total that we took outside its limits: when its excuse runs out."""
        self._may_overlap_until_s = dict.fromkeys(self._sides, -inf)

    def command(self, name: str, on: bool) -> None:
        """A start may pass the greatest flow if no stop could go first and leave the least."""
        w = self._truth
        for rule in (rule for rule in self._rules if on and name in rule.pumps):
            flows_m3h = [q for pump in rule.pumps if (q := w.physics.flow_m3h(pump))]
            if flows_m3h and sum(flows_m3h) - max(flows_m3h) < rule.min_m3h:
                overlap_s = 4 * w.reaction_s + 30 + w.design.start_pause_s
                self._may_overlap_until_s[rule.name] = w.now_s + overlap_s

    def step(self) -> None:
        w = self._truth
        for rule in self._rules:
            total_m3h = sum(map(w.physics.flow_m3h, rule.pumps))
            high = total_m3h > (rule.max_m3h or inf) * (1 + TOLERANCE)
            side = high - (total_m3h < rule.min_m3h * (1 - TOLERANCE))
            was, self._sides[rule.name] = self._sides[rule.name], side
            ours = self._is_ours(rule)
            ours_s = w.lasted_s(("flow is ours", rule.name), ours)
            if side and side != was and ours_s > 2 * w.reaction_s + 30:
                self._begin_breach(rule, side)
            if not ours or (side <= 0 and self._is_reported(rule, -1)):
                self._due_s.pop(rule.name, None)
            if w.now_s > self._due_s.get(rule.name, inf) and (side or was < 0):
                raise BrokenPromiseError(10, f"we took {rule.name} {_outside(side or was)}")
            if was > 0 and side <= 0:
                self._due_s.pop(rule.name, None)
            if was < 0 and side >= 0 and rule.name in self._due_s:
                raise BrokenPromiseError(10, f"a changeover left a gap in {rule.name}")
            left = bool(side) and ours and not self._is_reported(rule, side)
            if w.lasted_s(("flow is left", rule.name), left) > MEND_S + self._ramp_s(rule):
                raise BrokenPromiseError(10, f"{rule.name} was left {_outside(side)}")

    def _begin_breach(self, rule: FlowRule, side: int) -> None:
        """A cut-off or a bar stops a pump first, and the plan that reports it comes after."""
        w = self._truth
        if side > 0:
            self._due_s[rule.name] = self._may_overlap_until_s[rule.name]
        elif not any(map(self._bars.may_hold_by_licence, rule.pumps)):
            self._due_s[rule.name] = w.now_s + 2 * w.reaction_s + 30

    def _is_ours(self, rule: FlowRule) -> bool:
        """Whether nothing but our own commands, from a plan, moves the total."""
        w = self._truth
        stations = {w.design.devices[pump].station for pump in rule.pumps}
        members = [name for station in stations for name in w.design.stations[station].devices]
        return (
            all(w.is_sound(station, members) for station in stations)
            and not any(w.recent((*DEVICE, *ORDERS), members))
            and not any(w.recent(["speed sticks"], [f"{pump}.speed" for pump in rule.pumps]))
            and not any(w.recent(["clock steps"]))
            and not any(a.code in ("plan.released", "field.reading") for a in w.alarms.values())
        )

    def _is_reported(self, rule: FlowRule, side: int) -> bool:
        """Only a least flow may give way."""
        w = self._truth
        tanks = {t for p in rule.pumps for t in w.design.tanks_of(w.design.devices[p].station)}
        cut_off = any(w.has_alarm(code, tank) for code in CUT_OFFS for tank in tanks)
        return side < 0 and (cut_off or w.has_alarm("rule.min_flow", rule.name))

    def _ramp_s(self, rule: FlowRule) -> float:
        inverters = (self._truth.design.devices[pump].inverter for pump in rule.pumps)
        return max((each.sweep_s for each in inverters if each), default=0.0)


def _outside(side: int) -> str:
    return "above its greatest flow" if side > 0 else "below its least flow, with no alarm"
