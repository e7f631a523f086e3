"""Promise 10: a total flow keeps within its limits, through changeovers too."""

from math import inf

from explorer.monitor.bars import Bars
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import FlowRule
from explorer.world.faults import OFF

TOLERANCE = 0.01  # As a fraction of a limit.
MEND_S = 420.0
"""Time allowed to bring back a total that was left outside its limits, on top of any ramp."""
FOLLOWS_S = 25.0  # A flow has followed a command or a set-point within this time.
BELOW, ABOVE = -1, 1


class Flows:
    def __init__(self, truth: GroundTruth, bars: Bars) -> None:
        rules = (rule for rule in truth.design.flows.values() if rule.has_limits)
        self._totals = [_Total(truth, bars, rule) for rule in rules]

    def command(self, pump: str, *, rises: bool) -> None:
        """A write is about to start, stop, speed up or slow down a pump."""
        for total in (total for total in self._totals if pump in total.rule.pumps):
            total.command(ABOVE if rises else BELOW)

    def step(self) -> None:
        for total in self._totals:
            total.step()


class _Total:
    def __init__(self, truth: GroundTruth, bars: Bars, rule: FlowRule) -> None:
        self._truth, self._bars, self.rule = truth, bars, rule
        self._pumps = [truth.design.devices[name] for name in rule.pumps]
        self._side = 0
        self._ours_s = 0.0
        self._pushed_s = {BELOW: -inf, ABOVE: -inf}
        """When we last moved it each way, in full knowledge."""
        self._may_overlap_until_s = -inf
        self._due_s: float | None = None
        """If we took it outside its limits: when the excuse for that runs out."""

    def command(self, way: int) -> None:
        w = self._truth
        if self._is_ours() and (self._ours_s > 2 * w.reaction_s or not w.faults):
            self._pushed_s[way] = w.now_s
        # A rise may pass the greatest flow if a stop that went first would break the least.
        flows_m3h = [w.physics.flow_m3h(pump) for pump in self.rule.pumps]
        if way == ABOVE and any(flows_m3h) and sum(flows_m3h) - max(flows_m3h) < self.rule.min_m3h:
            self._may_overlap_until_s = w.now_s + 4 * w.reaction_s + 30

    def step(self) -> None:
        w, rule = self._truth, self.rule
        total_m3h = sum(map(w.physics.flow_m3h, rule.pumps))
        high = total_m3h > (rule.max_m3h or inf) * (1 + TOLERANCE)
        side = high - (total_m3h < rule.min_m3h * (1 - TOLERANCE))
        was, self._side, ours = self._side, side, self._is_ours()
        self._ours_s = w.lasted_s(("flow is ours", rule.name), ours)
        excused = not ours or (BELOW in (side, was) and self._may_give_way())
        if side != was:
            if was == BELOW and self._due_s is not None and not excused:
                raise BrokenPromiseError(10, f"a changeover left a gap in {rule.name}")
            self._due_s = self._excused_until_s(side)
        if excused:
            self._due_s = None
        if self._due_s is not None and w.now_s > self._due_s:
            raise BrokenPromiseError(10, f"we took {rule.name} {_outside(side)}")
        sweep_s = max((pump.inverter.sweep_s for pump in self._pumps if pump.inverter), default=0)
        if w.lasted_s(("flow is left", rule.name), bool(side) and not excused) > MEND_S + sweep_s:
            raise BrokenPromiseError(10, f"{rule.name} was left {_outside(side)}")

    def _excused_until_s(self, side: int) -> float | None:
        """None unless it is our doing. A cut-off stops a pump first, and its plan comes after."""
        w = self._truth
        if not side or w.now_s > self._pushed_s[side] + FOLLOWS_S:
            return None
        if side == ABOVE:
            return self._may_overlap_until_s
        unlicensed = any(map(self._bars.may_hold_by_licence, self.rule.pumps))
        return None if unlicensed else w.now_s + 2 * w.reaction_s + 30

    def _is_ours(self) -> bool:
        """Whether nothing but our own commands, from a plan, moves the total."""
        w, design = self._truth, self._truth.design
        stations = {pump.station for pump in self._pumps}
        members = [name for station in stations for name in design.stations[station].devices]
        tanks = {tank for station in stations for tank in design.tanks_of(station)}
        return (
            all(w.is_ours(name) and not w.has_alarm("field.failed", name) for name in members)
            and all(w.now_s > w.hindered_until_s(design.plcs_of(each)) for each in stations)
            and all(w.is_gauged(design.tanks[tank], 0) for tank in tanks)
            and not any(w.recent(OFF, members))
            and not any(w.recent(["speed sticks"], [f"{pump}.speed" for pump in self.rule.pumps]))
            and not any(w.recent(["clock steps"]))
            and not any(a.code in ("plan.released", "field.reading") for a in w.alarms.values())
        )

    def _may_give_way(self) -> bool:
        """Whether an alarm says that the least flow gives way, or that a cut-off stops it."""
        w, pumps = self._truth, self._pumps
        filled = (outlet.tank for pump in pumps for outlet in pump.outlets)
        drawn = (pump.source for pump in pumps if pump.source)
        return (
            w.has_alarm("rule.min_flow", self.rule.name)
            or any(w.has_alarm(c, t) for t in filled for c in ("dispatch.full", "field.tank_high"))
            or any(w.has_alarm(c, t) for t in drawn for c in ("dispatch.empty", "field.tank_low"))
        )


def _outside(side: int) -> str:
    return "above its greatest flow" if side == ABOVE else "below its least flow, with no alarm"
