"""Decides which alarm records to notify, and words them for a chat."""

from collections import Counter, OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from service.control.records import Alarm, Severity

FLAPPING_RAISES = 3  # An alarm that is raised this often within FLAPPING_S is flapping.
FLAPPING_S = 600.0
MAX_LISTED = 20  # Alarms listed in one message. The rest are only counted.
MAX_REMEMBERED = 20_000  # Alarms kept in memory, to recognise repeats.
MAX_LINE_LENGTH = 300  # Characters of an alarm's message.
Cause = tuple[str, str, str, Severity]  # Plant, code, subject and severity.


def cause_of(alarm: Alarm) -> Cause:
    return alarm.plant, alarm.code, alarm.subject, alarm.severity


@dataclass(frozen=True)
class Notification:
    alarm: Alarm
    flapping: bool = False

    @property
    def event(self) -> str:
        if self.alarm.cleared_at:
            return "cleared"
        return "acknowledged" if self.alarm.acknowledged_at else "raised"

    @property
    def urgent(self) -> bool:
        return self.event == "raised" and self.alarm.severity is Severity.CRITICAL

    @property
    def label(self) -> str:
        return "CLEARED" if self.alarm.cleared_at else self.alarm.severity.upper()

    @property
    def text(self) -> str:
        text = f"{self.alarm.plant}: {' '.join(self.alarm.message.split())[:MAX_LINE_LENGTH]}"
        if self.flapping:
            minutes = FLAPPING_S / 60
            text += f" It is flapping: no more until it stays clear for {minutes:g} minutes."
        return text


class ChangeFilter:
    """Passes each raise, acknowledgement and clear once. A change of wording is none of these."""

    def __init__(self) -> None:
        self._notified: OrderedDict[tuple[str, str], None] = OrderedDict()

    def take(self, alarm: Alarm, now_s: float) -> Notification | None:
        notification = Notification(alarm)
        key = (alarm.id, notification.event)
        if key in self._notified:
            return None
        self._notified[key] = None
        if len(self._notified) > MAX_REMEMBERED:
            self._notified.popitem(last=False)
        return notification

    def settled(self, now_s: float) -> list[Notification]:
        """It holds nothing back."""
        return []


class AlarmFilter:
    """Raises and clears only. A flapping alarm counts as raised until clear for FLAPPING_S."""

    def __init__(self) -> None:
        self._changes = ChangeFilter()
        self._raised_at_s: OrderedDict[Cause, list[float]] = OrderedDict()
        self._flapping: dict[Cause, Alarm] = {}
        self._delayed_clears: dict[Cause, tuple[float, Alarm]] = {}

    def take(self, alarm: Alarm, now_s: float) -> Notification | None:
        if _is_acknowledgement(alarm) or not self._changes.take(alarm, now_s):
            return None
        cause = cause_of(alarm)
        if cause in self._flapping:
            self._delayed_clears.pop(cause, None)
            if alarm.cleared_at:
                self._delayed_clears[cause] = (now_s + FLAPPING_S, alarm)
            return None
        if not alarm.cleared_at and self._count_raise(cause, now_s) >= FLAPPING_RAISES:
            self._flapping[cause] = alarm
            return Notification(alarm, flapping=True)
        return Notification(alarm)

    def settled(self, now_s: float) -> list[Notification]:
        """Clears of flapping alarms that have stayed clear, each with the id of its sent raise."""
        cleared = []
        for cause, (due_s, last) in list(self._delayed_clears.items()):
            if due_s <= now_s:
                del self._delayed_clears[cause]
                cleared.append(replace(self._flapping.pop(cause), cleared_at=last.cleared_at))
        return [Notification(alarm) for alarm in cleared]

    def _count_raise(self, cause: Cause, now_s: float) -> int:
        recent = [at_s for at_s in self._raised_at_s.pop(cause, []) if now_s - at_s < FLAPPING_S]
        self._raised_at_s[cause] = [*recent, now_s]
        if len(self._raised_at_s) > MAX_REMEMBERED:
            self._raised_at_s.popitem(last=False)
        return len(recent) + 1


def _is_acknowledgement(alarm: Alarm) -> bool:
    acknowledged, cleared = alarm.acknowledged_at, alarm.cleared_at
    return bool(acknowledged and (not cleared or acknowledged > cleared))


@dataclass(frozen=True)
class Digest:
    """As many notifications as a person will read, and sentences that count the rest."""

    listed: Sequence[Notification]
    notes: Sequence[str]
    omitted: int


def digest(notifications: Sequence[Notification], dropped: int, most_listed: int) -> Digest:
    """Critical raises are listed by preference, then the newest. The list stays in time order."""
    ranked = sorted(
        range(len(notifications)), key=lambda index: (not notifications[index].urgent, -index)
    )
    listed = [notifications[index] for index in sorted(ranked[:most_listed])]
    rest = Counter(
        f"{notifications[i].alarm.code} {notifications[i].event}" for i in ranked[most_listed:]
    )
    notes = []
    if rest:
        kinds = ", ".join(f"{count} {kind}" for kind, count in rest.most_common())
        notes.append(f"And {rest.total()} more: {kinds}.")
    if dropped:
        notes.append(f"{dropped} more did not fit in the queue. The API has every alarm.")
    return Digest(listed, notes, rest.total() + dropped)


def message(notifications: Sequence[Notification], dropped: int) -> dict[str, Any]:
    """Pumpwise's own format."""
    shown = digest(notifications, dropped, MAX_LISTED)
    lines = [f"{each.label} {each.text}" for each in shown.listed]
    return {
        "text": "\n".join([*lines, *shown.notes]),
        "alarms": [_fields(notification) for notification in shown.listed],
        "omitted": shown.omitted,
    }


def _fields(notification: Notification) -> dict[str, Any]:
    alarm = notification.alarm
    return {
        "event": notification.event,
        "id": alarm.id,
        "plant": alarm.plant,
        "code": alarm.code,
        "subject": alarm.subject,
        "severity": alarm.severity,
        "message": alarm.message,
        "raised_at": alarm.raised_at.isoformat(),
        "cleared_at": alarm.cleared_at.isoformat() if alarm.cleared_at else None,
        "flapping": notification.flapping,
    }
