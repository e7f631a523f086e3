"""Finds the PLCs that answer and are of no use all the same, so that each is one fault."""

from collections.abc import Mapping
from dataclasses import replace

from service.control.field import Link, Quality, Snapshot
from service.plant.plant import Plant

STOPPED = "its program has stopped, and its alive counter stands still"


class LinkHealth:
    def __init__(self, plant: Plant, signals: Mapping[str, str]) -> None:
        self._stale_s = plant.settings.stale_s
        self._signals: dict[str, list[str]] = {plc: [] for plc in plant.plcs}
        for signal, plc in signals.items():
            self._signals.get(plc, []).append(signal)
        self._alive: dict[str, tuple[float, float]] = {}

    def judge(self, snapshot: Snapshot, now_s: float) -> Snapshot:
        faults = {
            link.plc: why
            for link in snapshot.links
            if link.up and (why := self._fault(link.plc, snapshot, now_s))
        }
        if not faults:
            return snapshot
        readings = dict(snapshot.readings)
        for plc in (plc for plc, why in faults.items() if why == STOPPED):
            for signal in self._signals[plc]:
                readings[signal] = replace(
                    readings[signal], value=None, quality=Quality.BAD, reason="its PLC has stopped"
                )
        links = (
            Link(link.plc, False, faults[link.plc]) if link.plc in faults else link
            for link in snapshot.links
        )
        return replace(snapshot, readings=readings, links=tuple(links))

    def _fault(self, plc: str, snapshot: Snapshot, now_s: float) -> str:
        if (poll := snapshot.polls.get(plc)) is None:
            return ""
        if now_s - poll.began_s > self._stale_s:
            return (
                f"its readings take over {self._stale_s:g} s to come. "
                "`pumpwise check --live` proposes settings for a slow link"
            )
        readings = [snapshot.readings[signal] for signal in self._signals[plc]]
        if len(readings) > 1 and all(each.value is None for each in readings):
            return f"none of its tags can be read ({readings[0].reason})"
        # A PLC whose program has stopped may go on serving its last values.
        alive = snapshot.readings.get(f"{plc}.alive")
        if alive and alive.value is not None:
            count, since_s = self._alive.get(plc, (None, 0.0))
            if alive.value != count:
                self._alive[plc] = (alive.value, alive.taken_s)
            elif alive.taken_s - since_s > self._stale_s:
                return STOPPED
        return ""
