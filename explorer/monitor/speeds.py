"""Promise 9: a drive's set-point comes before its start, and keeps to its range and its ramp."""

from math import inf

from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import Device
from explorer.world.faults import DEVICE, LINK, SPEED
from explorer.world.plc import Write

TRIFLE = 0.05  # As a fraction of the drive's range.
ASTRAY_PERCENT, ASTRAY_S = 3.0, 240.0
"""A drive that is seen this far from its set-point, for this long, must raise an alarm."""
ROUNDING = 0.011


class Speeds:
    def __init__(self, truth: GroundTruth) -> None:
        self._truth = truth
        self._drives = [d for d in truth.design.devices.values() if d.inverter]
        self._changed: dict[str, tuple[float, float]] = {}
        """When the last change of each set-point was sent, and when it arrived."""

    def sent(self, write: Write) -> None:
        if write.signal != "speed_setpoint":
            return
        inverter = self._truth.design.devices[write.item].inverter
        assert inverter
        if not inverter.lowest <= inverter.held(write.value) <= inverter.highest:
            raise BrokenPromiseError(9, f"{write.item} was sent a speed that it does not have")

    def setpoint(self, percent: float, write: Write) -> None:
        """A write is about to change a drive's set-point."""
        w, drive = self._truth, self._truth.physics.drives[write.item]
        last_s, _ = self._changed.get(write.item, (-inf, -inf))
        self._changed[write.item] = (write.sent_s, w.now_s)
        pump, inverter = drive.device, drive.device.inverter
        assert inverter
        # Its PLC, or a hand on site, may have started it since the service last looked.
        if not (drive.output and drive.running) or self._was_meddled_with(pump):
            return
        # The last write may have waited longer for the line than this one.
        waited_s = min(write.sent_s - last_s + self._queue_s(), 60)
        change = abs(percent - drive.setpoint)
        if change > inverter.percent_per_min * waited_s / 60 + ROUNDING:
            raise BrokenPromiseError(9, f"the set-point of {pump.name} outran its ramp")
        trifle = TRIFLE * (inverter.highest - inverter.lowest)
        at_an_end = min(percent - inverter.lowest, inverter.highest - percent) <= (
            inverter.step_percent
        )
        limited = w.design.demand_charge or any(
            pump.name in rule.pumps and rule.has_limits for rule in w.design.flows.values()
        )
        ramps = inverter.percent_per_min / 2 - inverter.step_percent < trifle
        if change < trifle - ROUNDING and not (at_an_end or limited or ramps):
            raise BrokenPromiseError(9, f"the set-point of {pump.name} was rewritten for a trifle")

    def command(self, name: str, on: bool, write: Write) -> None:
        w, drive = self._truth, self._truth.physics.drives[name]
        if not (on and (inverter := drive.device.inverter)):
            return
        if any(w.recent(DEVICE, [name], 2 * w.reaction_s)):
            return  # The command only follows a pump that runs in hand.
        sent_s, arrived_s = self._changed.get(name, (-inf, -inf))
        is_set = inverter.lowest <= drive.setpoint <= inverter.highest
        if not is_set or sent_s <= write.sent_s < arrived_s:
            raise BrokenPromiseError(9, f"{name} was started before its speed was set")

    def step(self) -> None:
        w = self._truth
        for pump in (pump for pump in self._drives if "speed" in pump.signals):
            drive = w.physics.drives[pump.name]
            silent = (
                drive.running
                and abs(drive.percent - drive.setpoint) > ASTRAY_PERCENT
                and w.is_sound(pump.station, w.design.stations[pump.station].devices)
                and not any(w.recent(SPEED[1:], [f"{pump.name}.speed"]))
                and not w.has_alarm("field.speed", pump.name)
            )
            if w.lasted_s(("astray", pump.name), silent) > ASTRAY_S + 2 * w.reaction_s:
                raise BrokenPromiseError(9, f"{pump.name} ignores its set-point, with no alarm")

    def _was_meddled_with(self, pump: Device) -> bool:
        w = self._truth
        is_new = w.now_s - w.plcs[pump.plc].changed_s < w.reaction_s / 2
        return is_new or any(w.recent(DEVICE, [pump.name], 2 * w.reaction_s))

    def _queue_s(self) -> float:
        w = self._truth
        slow = any(w.recent((*LINK, "paused"), None, 60))
        return w.reaction_s / 2 + w.design.stale_s * slow
