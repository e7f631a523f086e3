"""The true state of the plant, and the times when the service could see it and act on it."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from math import inf

from explorer.world.design import Tank
from explorer.world.faults import INSTRUMENT, LATE_WRITES_S, LINK, PLC, PROCESS, Fault
from explorer.world.physics import Physics
from explorer.world.plc import Plc

REGAIN_S = 45.0
"""Time allowed after a service fault to get the lease and check for a second master."""


class BrokenPromiseError(Exception):
    def __init__(self, promise: int, what: str) -> None:
        super().__init__(f"promise {promise}: {what}")
        self.promise = promise


@dataclass(frozen=True)
class Alarm:
    code: str
    subject: str
    message: str


class GroundTruth:
    def __init__(self, physics: Physics, plcs: Mapping[str, Plc], has_standby: bool) -> None:
        self.physics, self.design, self.plcs = physics, physics.design, plcs
        self.has_standby = has_standby
        self.faults: list[Fault] = []
        """The faults that have begun, and the operators' orders that have been accepted."""
        self.alarms: Mapping[str, Alarm] = {}
        """The leader's active alarms, by id."""
        self.recalled_s: list[float] = []
        """When each new leader read the stored records."""
        self._since_s: dict[Hashable, float] = {}
        specs = self.design.plcs.values()
        round_s = self.design.poll_s + 7 * max(spec.reply_s for spec in specs)
        self._reaction_s = 2 * round_s + max(spec.scan_s + spec.cache_s for spec in specs) + 2

    @property
    def now_s(self) -> float:
        return self.physics.now_s

    @property
    def minute(self) -> float:
        """The true time, in minutes since the midnight before the scenario."""
        return self.design.start_min + self.now_s / 60

    @property
    def reaction_s(self) -> float:
        """Time allowed to see an event and respond to it, on a healthy link."""
        return self._reaction_s + LATE_WRITES_S * any(self.recent(["writes are late"], None, 60))

    def is_misdated(self, at_s: float) -> bool:
        """Whether a leader restored a record of that time while a clock step made its age wrong."""
        return any(
            step.start_s <= read_s <= step.end_s or step.start_s <= at_s <= step.end_s < read_s
            for step in self.recent(["clock steps"], None, inf)
            for read_s in self.recalled_s
        )

    @property
    def remembers(self) -> bool:
        """Whether every new leader could restore all that the earlier leaders recorded."""
        outage = any(self.recent(["database down", "cut off from database"], None, inf))
        stepped = any(self.is_misdated(f.end_s) for f in self.recent(["clock steps"], None, inf))
        return not (stepped or (self.has_standby and outage and self.recalled_s[1:]))

    def recent(
        self, kinds: Collection[str], targets: Collection[str] | None = None, within_s: float = 0.0
    ) -> Iterator[Fault]:
        """The faults that are on now, or ended within that time."""
        since_s = self.physics.now_s - within_s
        return (
            fault
            for fault in self.faults
            if fault.end_s >= since_s and fault.kind in kinds
            if targets is None or fault.target in targets
        )

    def hindered_until_s(self, plcs: Collection[str]) -> float:
        """The end of the last fault that kept the service from seeing or commanding these PLCs."""
        return max((end_s for _, end_s in self._hindrances(plcs)), default=-inf)

    def watched(self, plc: str, at_s: float) -> bool:
        """Whether the service could see and record what happened there at that time."""
        spans = self._hindrances([plc])
        return not any(start_s - self.reaction_s < at_s < end_s for start_s, end_s in spans)

    def is_able(self, plcs: Collection[str]) -> bool:
        return self.now_s > max(self.hindered_until_s(plcs), REGAIN_S)

    def is_ours(self, device: str) -> bool:
        """Whether the device follows the service's commands."""
        drive = self.physics.drives[device]
        plc = self.plcs[drive.device.plc]
        return plc.remote and not plc.halted and drive.fault is None

    def is_sound(self, station: str, devices: Collection[str], gauged_s: float = 0.0) -> bool:
        """Whether the devices can be commanded, and the station's instruments have been right."""
        tanks = (self.design.tanks[name] for name in self.design.tanks_of(station))
        return self.obeys(station, devices) and all(self.is_gauged(t, gauged_s) for t in tanks)

    def obeys(self, station: str, devices: Collection[str]) -> bool:
        # A device that has failed to follow is left alone for a while.
        ours = all(self.is_ours(d) and not self.has_alarm("field.failed", d) for d in devices)
        return ours and self.is_able(self.design.plcs_of(station))

    def is_gauged(self, tank: Tank, for_s: float) -> bool:
        """Whether a tank's instruments have been right for that long."""
        return not any(self.recent(INSTRUMENT, [f"{tank.name}.{s}" for s in tank.signals], for_s))

    def lasted_s(self, what: Hashable, holds: bool) -> float:
        """For how long something has been true without a break."""
        if not holds:
            self._since_s.pop(what, None)
            return 0.0
        return self.now_s - self._since_s.setdefault(what, self.now_s)

    def has_alarm(self, code: str, subject: str) -> bool:
        return any((alarm.code, alarm.subject) == (code, subject) for alarm in self.alarms.values())

    def _hindrances(self, plcs: Collection[str]) -> Iterator[tuple[float, float]]:
        specs = self.design.plcs
        ports = {specs[plc].port for plc in plcs}
        for fault in self.faults:
            stops_writes = fault.kind == "database down" and self.has_standby
            if fault.kind in (*PROCESS, "mode off") or stops_writes:
                yield fault.start_s, fault.end_s + REGAIN_S + self.reaction_s
            elif fault.kind in (*LINK, *PLC) and specs[fault.target].port in ports:
                yield fault.start_s, fault.end_s + 6 * self.design.timeout_s + self.reaction_s
