"""The alarm list: one alarm for each cause, recorded as it comes and goes."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from math import inf
from threading import Lock

from service.clock import Clock
from service.control.records import Alarm, Recorder, Severity

log = logging.getLogger(__name__)

AlarmKey = tuple[str, str]
"""An alarm's code and subject."""
FLAPPING_S = 600.0
"""A condition that comes back within this time must stay away as long before its alarm clears."""
RECALLED_S = 90.0
"""How long an alarm from before a restart waits for its check to find it again."""
FOUND_BY_TIMEOUT = ("field.failed",)
"""These wait twice as long."""
LATEST_CAUSE_S = 60.0
"""A fault elsewhere that shows this long after an alarm about the field is not its cause."""


@dataclass(frozen=True)
class Condition:
    """Something that is wrong right now."""

    code: str
    subject: str
    severity: Severity
    message: str
    causes: tuple[AlarmKey, ...] = ()
    """While one of these stands, this is only its consequence, and has no alarm of its own."""
    brief: str = ""
    """What it then adds to the alarm of its cause."""
    peers: Collection[str] = ()
    """Other subjects at which the same fault may show. The first to show it names the alarm."""
    linger_s: float = 0.0
    """How long it stands once it is no longer found, if that is longer than its check's."""

    @property
    def key(self) -> AlarmKey:
        return self.code, self.subject

    def named_among(self, entry: Iterable[AlarmKey]) -> "Condition":
        """Under the name of a peer that already shows this fault, if there is one."""
        peers = [subject for code, subject in entry if code == self.code and subject in self.peers]
        return replace(self, subject=peers[-1]) if peers else self

    def following(self, earlier: "Condition", keeps_message: bool) -> "Condition":
        """Two checks may find it, and only one know its causes and what to add to their alarm."""
        causes = tuple(dict.fromkeys((*self.causes, *earlier.causes)))
        worded = earlier if keeps_message and earlier.severity is self.severity else self
        brief, linger_s = self.brief or earlier.brief, max(self.linger_s, earlier.linger_s)
        return replace(self, causes=causes, message=worded.message, brief=brief, linger_s=linger_s)


@dataclass(frozen=True)
class Consequence:
    """A condition that the alarm of its cause stands for."""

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

    def has_ended(self, check: str, now_s: float) -> bool:
        """One that lingers ends only as its own check looks, which may just then find it again."""
        return (
            not self.found and now_s >= self.until_s and (check == self.check or not self.linger_s)
        )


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
            until_s = now_s + RECALLED_S * (2 if alarm.code in FOUND_BY_TIMEOUT else 1)
            self._entries[condition.key] = _Entry(condition, "", False, now_s, until_s)

    def active(self) -> tuple[Alarm, ...]:
        with self._lock:
            return tuple(self._active.values())

    def consequences(self) -> tuple[Consequence, ...]:
        return self._consequences

    def acknowledge(self, alarm_id: str, actor: str) -> Alarm | None:
        """It stays active until its cause has gone."""
        with self._lock:
            for key, alarm in self._active.items():
                if alarm.id == alarm_id:
                    if alarm.acknowledged_at is None:
                        now = self._clock.now()
                        self._active[key] = replace(
                            alarm, acknowledged_at=now, acknowledged_by=actor
                        )
                        self._recorder.add(self._active[key])
                    return self._active[key]
        return None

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
                # A recalled alarm ends once its check has looked, or tells of the same item.
                outdated = not entry.check and key[0].startswith(f"{check}.")
                outdated = outdated and (not linger_s or _item(key) in map(_item, found))
                if outdated or entry.has_ended(check, now_s):
                    del self._entries[key]
            self._update_alarms()

    def _note(
        self, check: str, condition: Condition, now_s: float, linger_s: float, reword: bool
    ) -> AlarmKey:
        condition = condition.named_among(self._entries)
        key, old = condition.key, self._entries.get(condition.key)
        if old and old.check:
            keeps_message = key in self._active and old.check == check and not reword
            condition = condition.following(old.condition, keeps_message)
        came_back = now_s - self._gone_at_s.pop(key, -inf) < FLAPPING_S
        flapping = came_back or (old is not None and old.flapping)
        until_s = now_s + flapping * FLAPPING_S
        since_s = old.since_s if old else now_s
        self._entries[key] = _Entry(condition, check, True, since_s, until_s, flapping, linger_s)
        return key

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
            # Raised anew, so that those who only hear of critical alarms are told.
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


def _item(key: AlarmKey) -> str:
    return key[1].partition(".")[0]
