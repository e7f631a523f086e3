"""Marks a PLC as down if it answers but is halted, too slow or unreadable, for one alarm."""

from collections.abc import Mapping
from dataclasses import replace

from service.control.field import Link, Quality, Snapshot
from service.plant.plant import Plant

STOPPED = "its program has stopped, and its alive counter stands still"
UNPROVEN = "its alive counter has yet to move"
UNREADABLE = "none of its tags can be read"
SLOW = (
    "its readings take over {:g} s to come. `pumpwise check --live` proposes settings for a slow "
    "link"
)


class LinkHealth:
    def __init__(self, plant: Plant, signals: Mapping[str, str]) -> None:
        self._stale_s = plant.settings.stale_s
        self._signals: dict[str, list[str]] = {plc: [] for plc in plant.plcs}
        for signal, plc in signals.items():
            self._signals.get(plc, []).append(signal)
        self._slow = SLOW.format(self._stale_s)
        self._alive: dict[str, tuple[float, float]] = {}
        self._has_run: set[str] = set()

    def judge(self, snapshot: Snapshot, now_s: float) -> Snapshot:
        """A PLC that cannot be judged yet counts as down, and as still connecting."""
        # The last readings of a link that is down still count for a while, so they are judged too.
        faults = {
            link.plc: why
            for link in snapshot.links
            if (why := self._fault(link.plc, snapshot, now_s))
        }
        if not faults:
            return snapshot
        readings = dict(snapshot.readings)
        for plc in (plc for plc, why in faults.items() if why in (STOPPED, UNPROVEN)):
            for signal in self._signals[plc]:
                readings[signal] = replace(
                    readings[signal], value=None, quality=Quality.BAD, reason=faults[plc]
                )
        links = tuple(
            Link(link.plc, False, why, why.startswith(UNREADABLE))
            if link.up and (why := faults.get(link.plc, ""))
            else link
            for link in snapshot.links
        )
        early = snapshot.connecting or any(link.reason in (UNPROVEN, self._slow) for link in links)
        return replace(snapshot, readings=readings, links=links, connecting=early)

    def _fault(self, plc: str, snapshot: Snapshot, now_s: float) -> str:
        if (poll := snapshot.polls.get(plc)) is None:
            return ""
        if now_s - poll.began_s > self._stale_s:
            return self._slow
        readings = [snapshot.readings[signal] for signal in self._signals[plc]]
        if len(readings) > 1 and all(each.value is None for each in readings):
            return f"{UNREADABLE} ({readings[0].reason})"
        alive = snapshot.readings.get(f"{plc}.alive")
        if alive is None or alive.value is None:
            return ""
        # A PLC whose program has stopped may go on serving its last values.
        count, since_s = self._alive.setdefault(plc, (alive.value, alive.taken_s))
        if alive.value != count:
            self._alive[plc] = (alive.value, alive.taken_s)
            self._has_run.add(plc)
        elif alive.taken_s - since_s > self._stale_s:
            return STOPPED
        return "" if plc in self._has_run else UNPROVEN
