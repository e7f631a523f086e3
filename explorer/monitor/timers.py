"""Promise 5: timers and start caps hold, unless an alarm reports the breach."""

from math import inf

from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import MINUTES_A_DAY, Device
from explorer.world.faults import DEVICE, OFF, PROCESS


class Timers:
    def __init__(self, truth: GroundTruth) -> None:
        self._truth = truth
        self._pumps = [device for device in truth.design.devices.values() if device.is_pump]
        self._switched_s: dict[str, list[float]] = {p.name: [-inf, -inf] for p in self._pumps}
        """When each pump started, stopped, started and so on."""
        self._alarms_owed: dict[str, tuple[float, str]] = {}
        """By pump: when an alarm is due, and for which breach."""

    def command(self, name: str, on: bool) -> None:
        w, pump = self._truth, self._truth.design.devices[name]
        if not pump.is_pump or any(w.recent(DEVICE, [name], 2 * w.reaction_s + 60)):
            return
        ordered = not on and any(w.recent(OFF, [name], w.reaction_s))
        if not ordered and w.remembers and (breach := self._breach(pump, on)):
            self._alarms_owed[name] = (w.now_s + w.reaction_s, breach)

    def step(self) -> None:
        w = self._truth
        for pump in self._pumps:
            switches = self._switched_s[pump.name]
            if w.physics.drives[pump.name].running != len(switches) % 2:
                switches.append(w.now_s)
        for name, (due_s, breach) in list(self._alarms_owed.items()):
            if self._is_alarmed(name) or any(w.recent(PROCESS, None, w.reaction_s)):
                del self._alarms_owed[name]
            elif w.now_s > due_s:
                raise BrokenPromiseError(5, f"{breach}, with no alarm")

    def _breach(self, pump: Device, on: bool) -> str:
        w, switches = self._truth, self._switched_s[pump.name]
        least_s = 60 * (pump.min_rest_min if on else pump.min_run_min)
        early = w.physics.drives[pump.name].running != on and w.now_s - switches[-1] < least_s - 1
        if early and self._was_seen(pump, len(switches) - 1):
            return f"the minimum {'rest' if on else 'run'} of {pump.name} was cut"
        same_day = w.minute < MINUTES_A_DAY
        if on and same_day and pump.max_starts is not None:
            seen = sum(self._was_seen(pump, start) for start in range(2, len(switches), 2))
            if pump.starts_made + seen >= pump.max_starts:
                return f"{pump.name} passed its cap on starts"
        if on and pump.max_starts_per_hour:
            starts_s = [-60.0 * minutes for minutes in pump.started_min_ago]
            starts_s += [switches[n] for n in range(2, len(switches), 2) if self._was_seen(pump, n)]
            if sum(at_s > w.now_s - 3600 for at_s in starts_s) >= pump.max_starts_per_hour:
                return f"{pump.name} passed its cap on starts an hour"
        return ""

    def _was_seen(self, pump: Device, switch: int) -> bool:
        """Whether the service was watching, and the states on both sides lasted a poll or two."""
        w = self._truth
        before_s, at_s, after_s = [*self._switched_s[pump.name], inf][switch - 1 : switch + 2]
        return min(at_s - before_s, after_s - at_s) > w.reaction_s and w.watched(pump.plc, at_s)

    def _is_alarmed(self, pump: str) -> bool:
        """Whether a rule alarm names the pump, or the alarm about the cause mentions its stop."""
        return any(
            (alarm.code.startswith("rule.") and pump in alarm.message)
            or f"{pump} was " in alarm.message
            for alarm in self._truth.alarms.values()
        )
