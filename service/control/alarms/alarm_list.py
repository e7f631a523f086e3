"""The alarm list: one alarm for each cause, recorded as it comes and goes."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from threading import Lock

from service.clock import Clock
from service.control.alarms import catalogue
from service.control.alarms.condition import AlarmKey, Condition, Update
from service.control.records import Alarm, Recorder, Severity

log = logging.getLogger(__name__)

FLAPPING_S = 600.0
"""A condition that comes back within this time must stay away as long before its alarm clears."""
RECALLED_S = 90.0
"""How long an alarm from before a restart waits for its check to find it again."""
SETTLED_S = 20.0
"""How long a new message must stand before it updates an alarm, where its condition allows."""
LATEST_CAUSE_S = 60.0
"""A fault elsewhere that shows this long after an alarm about the field is not its cause."""


@dataclass(frozen=True)
class Consequence:
    """A condition that is reported under the alarm of its cause."""

    code: str
    subject: str
    message: str
    alarm_id: str


@dataclass
class _Entry:
    condition: Condition
    check: str
    """Empty for an alarm from before a restart, until a check finds it again."""
    found: bool
    """By the latest run of its check."""
    since_s: float
    until_s: float
    flapping: bool = False
    linger_s: float = 0.0
    latest: tuple[str, float] = ("", 0.0)
    """The message that its check now gives, and since when."""

    def has_ended(self, check: str, now_s: float) -> bool:
        """Only its own check ends a lingering entry, since that check may find it again."""
        expired = not self.found and now_s >= self.until_s
        return expired and (check == self.check or not self.linger_s)


class AlarmList:
    def __init__(
        self, plant: str, clock: Clock, recorder: Recorder, active: Iterable[Alarm] = ()
    ) -> None:
        self._plant = plant
        self._clock = clock
        self._recorder = recorder
        self._lock = Lock()
        self._active: dict[AlarmKey, Alarm] = {}
        self._entries: dict[AlarmKey, _Entry] = {}
        self._gone_at_s: dict[AlarmKey, float] = {}
        self._consequences: tuple[Consequence, ...] = ()
        for alarm in active:
            condition = Condition(alarm.code, alarm.subject, alarm.severity, alarm.message)
            if condition.key in self._active:
                self._clear(condition.key)
            self._active[condition.key] = alarm
            now_s = clock.monotonic()
            # A failure to follow shows again only after the device's timeout.
            until_s = now_s + RECALLED_S * (2 if alarm.code == catalogue.DEVICE_FAILED.code else 1)
            self._entries[condition.key] = _Entry(condition, "", False, now_s, until_s)

    def active(self) -> tuple[Alarm, ...]:
        with self._lock:
            return tuple(self._active.values())

    def consequences(self) -> tuple[Consequence, ...]:
        return self._consequences

    def acknowledge(self, alarm_id: str, actor: str) -> Alarm | None:
        """None if there is no such active alarm. An alarm stays active until its cause has gone."""
        with self._lock:
            alarm = next((each for each in self._active.values() if each.id == alarm_id), None)
            if alarm and alarm.acknowledged_at is None:
                alarm = replace(alarm, acknowledged_at=self._clock.now(), acknowledged_by=actor)
                self._active[alarm.code, alarm.subject] = alarm
                self._recorder.add(alarm)
            return alarm

    def clear(self, alarms: Iterable[Alarm]) -> None:
        with self._lock:
            for alarm in alarms:
                if (alarm.code, alarm.subject) in self._active:
                    self._clear((alarm.code, alarm.subject))

    def report(
        self,
        check: str,
        conditions: Iterable[Condition],
        linger_s: float = 0.0,
        *,
        reword: bool = False,
    ) -> None:
        """Take all that one check finds. Its other conditions end, once gone for `linger_s`.

        With `reword`, an active alarm takes the latest message.
        """
        latest = {condition.key: condition for condition in conditions}
        now_s = self._clock.monotonic()
        with self._lock:
            if not (latest or self._entries):
                return
            found = {self._note(check, each, now_s, linger_s, reword) for each in latest.values()}
            for key, entry in list(self._entries.items()):
                if key not in found and entry.check == check and entry.found:
                    entry.found, self._gone_at_s[key] = False, now_s
                    stands_s = max(linger_s, entry.condition.linger_s)
                    entry.until_s = max(entry.until_s, now_s + stands_s)
                # An alarm from before a restart ends once its check has run without finding it.
                # A check with an off-delay must have found something else about the same item.
                outdated = not entry.check and key[0].startswith(f"{check}.")
                outdated = outdated and (not linger_s or _item(key) in map(_item, found))
                if outdated or entry.has_ended(check, now_s):
                    del self._entries[key]
            self._update_alarms()

    def _note(
        self, check: str, condition: Condition, now_s: float, linger_s: float, reword: bool
    ) -> AlarmKey:
        peers = [s for code, s in self._entries if code == condition.code and s in condition.peers]
        if peers:
            condition = replace(condition, subject=peers[-1])
        key, old = condition.key, self._entries.get(condition.key)
        is_repeat = old and old.latest[0] == condition.message
        latest = old.latest if old and is_repeat else (condition.message, now_s)
        if old and old.check:
            keeps_message = key in self._active and old.check == check and not reword
            if (
                keeps_message
                and latest[0] != old.condition.message
                and now_s >= latest[1] + SETTLED_S
            ):
                keeps_message = not self._takes_new_message(condition)
            condition = _merged(condition, old.condition, keeps_message)
        came_back = now_s - self._gone_at_s.pop(key, -inf) < FLAPPING_S
        flapping = came_back or (old is not None and old.flapping)
        until_s = now_s + FLAPPING_S if flapping else now_s
        since_s = old.since_s if old else now_s
        self._entries[key] = _Entry(
            condition, check, True, since_s, until_s, flapping, linger_s, latest
        )
        return key

    def _takes_new_message(self, condition: Condition) -> bool:
        if condition.update is Update.RAISE_ANEW:
            self._clear(condition.key)
        elif condition.update is Update.REWORD:
            log.warning("%s: now: %s", self._plant, condition.message)
        return condition.update is not Update.KEEP

    def _update_alarms(self) -> None:
        groups: dict[AlarmKey, list[Condition]] = {}
        for key, entry in self._entries.items():
            root = self._root(key)
            members = groups.setdefault(root, [])
            if root != key:
                members.append(entry.condition)
        for key in [key for key in self._active if key not in groups]:
            self._clear(key)
        for key, consequences in groups.items():
            if key in self._active or self._entries[key].found:
                self._show(self._entries[key].condition, consequences)
        self._consequences = tuple(
            Consequence(each.code, each.subject, each.message, self._active[key].id)
            for key, consequences in groups.items()
            for each in consequences
        )

    def _root(self, key: AlarmKey) -> AlarmKey:
        """The root cause of a condition: itself, if none of its causes stands."""
        own = self._entries[key]
        for cause in (cause for cause in own.condition.causes if cause in self._entries):
            late = self._entries[cause].since_s > own.since_s + LATEST_CAUSE_S
            in_field = own.found and key in self._active and key[0].startswith("field.")
            if late and in_field and _item(cause) != _item(key):
                continue
            root = self._root(cause)
            if root in self._active or self._entries[root].found:
                return root
        return key

    def _show(self, cause: Condition, consequences: list[Condition]) -> None:
        critical = any(each.severity is Severity.CRITICAL for each in (cause, *consequences))
        severity = Severity.CRITICAL if critical else Severity.WARNING
        briefs = dict.fromkeys(each.brief for each in consequences if each.brief)
        message = " ".join([cause.message, *briefs])
        alarm = self._active.get(cause.key)
        if alarm and critical and alarm.severity is not severity:
            # Raise it anew, so that receivers of critical alarms alone are notified.
            self._clear(cause.key)
            alarm = None
        if alarm is None:
            alarm = Alarm(self._plant, *cause.key, severity, message, self._clock.now())
            log.warning("%s: %s: %s", self._plant, severity, message)
        elif alarm.message == message:
            return
        self._active[cause.key] = replace(alarm, message=message)
        self._recorder.add(self._active[cause.key])

    def _clear(self, key: AlarmKey) -> None:
        alarm = self._active.pop(key)
        self._recorder.add(replace(alarm, cleared_at=self._clock.now()))
        log.info("%s: cleared: %s", self._plant, alarm.message)


def _merged(new: Condition, old: Condition, keeps_message: bool) -> Condition:
    """Two checks may find one condition, and only one of them know its causes and brief."""
    return replace(
        new,
        causes=tuple(dict.fromkeys((*new.causes, *old.causes))),
        message=old.message if keeps_message and old.severity is new.severity else new.message,
        brief=new.brief or old.brief,
        linger_s=max(new.linger_s, old.linger_s),
    )


def _item(key: AlarmKey) -> str:
    return key[1].partition(".")[0]
