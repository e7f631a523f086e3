"""Passes each event to the checks that it concerns, and keeps the timeline."""

from collections.abc import Mapping

from explorer.monitor.alarms import Alarms
from explorer.monitor.bars import Bars
from explorer.monitor.flows import Flows
from explorer.monitor.ground_truth import Alarm, GroundTruth
from explorer.monitor.orders import Orders
from explorer.monitor.recovery import Recovery
from explorer.monitor.speeds import Speeds
from explorer.monitor.timers import Timers
from explorer.monitor.water import Water
from explorer.monitor.wells import Wells
from explorer.monitor.writers import Writers
from explorer.world.plc import Write


class Monitor:
    def __init__(self, truth: GroundTruth, *, healthy: bool) -> None:
        self.truth = truth
        self.timeline: list[str] = []
        self._alarms = Alarms(truth, healthy=healthy)
        self.recovery = Recovery(truth, self._alarms)
        self.writers = Writers(truth)
        self._speeds = Speeds(truth)
        self._bars = bars = Bars(truth)
        self._water = Water(truth, bars)
        self._wells = Wells(truth, bars, self._water)
        self._flows = Flows(truth, bars)
        self._orders = Orders(truth)
        self._timers = Timers(truth)
        self._states: dict[str, object] = {}

    def note(self, what: str) -> None:
        minutes, seconds = divmod(round(self.truth.now_s, 1), 60)
        self.timeline.append(f"{minutes:3.0f}:{seconds:04.1f}  {what}")

    def sent(self, write: Write, term: int | None) -> None:
        if write.signal != "heartbeat":
            self.note(f"{write.writer} writes {write.item}.{write.signal} = {write.value:g}")
        self.writers.sent(write, term)
        self._orders.sent(write)
        self._speeds.sent(write)

    def command(self, device: str, on: bool, write: Write) -> None:
        """A write is about to change a PLC's output."""
        self._water.command(device, write)
        self._orders.command(device, on, write)
        self._timers.command(device, on)
        self._speeds.command(device, on, write)
        self._flows.command(device, rises=on)

    def setpoint(self, percent: float, write: Write) -> None:
        """A write is about to change a drive's set-point."""
        self._speeds.setpoint(percent, write)
        if (drive := self.truth.physics.drives[write.item]).at:
            self._flows.command(write.item, rises=percent > drive.setpoint)

    def show_alarms(self, active: Mapping[str, Alarm], new: set[str]) -> None:
        """The leader's alarms, by id. An alarm that is not `new` was restored from the records."""
        w = self.truth
        before, w.alarms = w.alarms, active
        for key, alarm in before.items():
            if key not in active:
                self.note(f"cleared {alarm.code} {alarm.subject}")
        for key, alarm in w.alarms.items():
            if key in new:
                self.note(f"ALARM {alarm.code}: {alarm.message}")
                self._alarms.raised(alarm)
        if new:
            self._alarms.check_one_each()

    def step(self) -> None:
        w = self.truth
        for name, drive in w.physics.drives.items():
            words = ("stopped", "running") if drive.device.is_pump else ("closed", "open")
            self._note_change(name, words[int(drive.at)] if drive.at in (0, 1) else "on its way")
        for name, plc in w.plcs.items():
            self._note_change(f"PLC {name}", "remote" if plc.remote else "local")
        self._bars.step()
        self._water.step()
        self._wells.step()
        self._flows.step()
        self._speeds.step()
        self._orders.step()
        self._timers.step()
        self.recovery.step()

    def _note_change(self, what: str, state: str) -> None:
        if self._states.setdefault(what, state) != state:
            self._states[what] = state
            volumes = self.truth.physics.volumes_m3.items()
            self.note(f"{what} is {state} ({', '.join(f'{t} {m3:.0f}' for t, m3 in volumes)})")
