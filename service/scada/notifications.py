"""Decides which alarm records are news, and words them for a webhook."""

from collections import Counter, OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from service.control.records import Alarm, Severity

FLAPPING_RAISES = 3
FLAPPING_S = 600.0
MOST_LISTED = 20
MOST_REMEMBERED = 20_000
LONGEST_LINE = 300
Cause = tuple[str, str, str, Severity]


@dataclass(frozen=True)
class Notice:
    alarm: Alarm
    flapping: bool = False

    @property
    def event(self) -> str:
        return "cleared" if self.alarm.cleared_at else "raised"

    @property
    def urgent(self) -> bool:
        return self.event == "raised" and self.alarm.severity is Severity.CRITICAL


class Sieve:
    """A flapping alarm counts as raised until it has stayed clear for `FLAPPING_S`."""

    def __init__(self) -> None:
        self._told: OrderedDict[tuple[str, bool], None] = OrderedDict()
        self._raised_at_s: OrderedDict[Cause, list[float]] = OrderedDict()
        self._flapping: dict[Cause, Alarm] = {}
        self._held: dict[Cause, tuple[float, Alarm]] = {}

    def take(self, alarm: Alarm, now_s: float) -> Notice | None:
        if not self._is_new(alarm):
            return None
        cause = (alarm.plant, alarm.code, alarm.subject, alarm.severity)
        if cause in self._flapping:
            self._held.pop(cause, None)
            if alarm.cleared_at:
                self._held[cause] = (now_s + FLAPPING_S, alarm)
            return None
        if not alarm.cleared_at and self._count_raise(cause, now_s) >= FLAPPING_RAISES:
            self._flapping[cause] = alarm
            return Notice(alarm, flapping=True)
        return Notice(alarm)

    def settled(self, now_s: float) -> list[Notice]:
        """The held clears that have lasted. Each bears the id of the raise that was told."""
        due = [cause for cause, (due_s, _) in self._held.items() if due_s <= now_s]
        return [
            Notice(replace(self._flapping.pop(cause), cleared_at=last.cleared_at))
            for cause in due
            for _, last in [self._held.pop(cause)]
        ]

    def _is_new(self, alarm: Alarm) -> bool:
        acknowledged, cleared = alarm.acknowledged_at, alarm.cleared_at
        key = (alarm.id, cleared is not None)
        if key in self._told or (acknowledged and (not cleared or acknowledged > cleared)):
            return False
        self._told[key] = None
        if len(self._told) > MOST_REMEMBERED:
            self._told.popitem(last=False)
        return True

    def _count_raise(self, cause: Cause, now_s: float) -> int:
        recent = [at_s for at_s in self._raised_at_s.pop(cause, []) if now_s - at_s < FLAPPING_S]
        self._raised_at_s[cause] = [*recent, now_s]
        if len(self._raised_at_s) > MOST_REMEMBERED:
            self._raised_at_s.popitem(last=False)
        return len(recent) + 1


def message(notices: Sequence[Notice], dropped: int) -> dict[str, Any]:
    """Critical raises get the room first. Those listed keep their order."""
    ranked = sorted(range(len(notices)), key=lambda index: (not notices[index].urgent, -index))
    listed = [notices[index] for index in sorted(ranked[:MOST_LISTED])]
    rest = Counter(f"{notices[i].alarm.code} {notices[i].event}" for i in ranked[MOST_LISTED:])
    lines = [_line(notice) for notice in listed]
    if rest:
        kinds = ", ".join(f"{count} {kind}" for kind, count in rest.most_common())
        lines.append(f"And {rest.total()} more: {kinds}.")
    if dropped:
        lines.append(f"{dropped} more did not fit in the queue. The API has every alarm.")
    return {
        "text": "\n".join(lines),
        "alarms": [_fields(notice) for notice in listed],
        "omitted": rest.total() + dropped,
    }


def _line(notice: Notice) -> str:
    alarm = notice.alarm
    label = "CLEARED" if alarm.cleared_at else alarm.severity.upper()
    line = f"{label} {alarm.plant}: {' '.join(alarm.message.split())[:LONGEST_LINE]}"
    if notice.flapping:
        line += f" It is flapping: no more until it stays clear for {FLAPPING_S / 60:g} minutes."
    return line


def _fields(notice: Notice) -> dict[str, Any]:
    alarm = notice.alarm
    return {
        "event": notice.event,
        "id": alarm.id,
        "plant": alarm.plant,
        "code": alarm.code,
        "subject": alarm.subject,
        "severity": alarm.severity,
        "message": alarm.message,
        "raised_at": alarm.raised_at.isoformat(),
        "cleared_at": alarm.cleared_at.isoformat() if alarm.cleared_at else None,
        "flapping": notice.flapping,
    }
