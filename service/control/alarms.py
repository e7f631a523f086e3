"""Keeps the set of active alarms, and records each as it comes and goes."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from threading import Lock

from service.clock import Clock
from service.control.records import Alarm, Recorder, Severity

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Condition:
    """Something that is wrong right now."""

    code: str
    """Its first part, up to a dot, names the check that finds it."""
    subject: str
    severity: Severity
    message: str


class AlarmBoard:
    def __init__(
        self, plant: str, clock: Clock, recorder: Recorder, active: Iterable[Alarm] = ()
    ) -> None:
        self._plant = plant
        self._clock = clock
        self._recorder = recorder
        self._lock = Lock()
        self._active = {(alarm.code, alarm.subject): alarm for alarm in active}
        self._found_at_s: dict[tuple[str, str], float] = {}

    def active(self) -> tuple[Alarm, ...]:
        with self._lock:
            return tuple(self._active.values())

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

    def report(
        self,
        check: str,
        conditions: Iterable[Condition],
        linger_s: float = 0.0,
        *,
        reword: bool = False,
    ) -> None:
        """Take all that one check finds. Its other alarms clear, once gone for `linger_s`.

        With `reword`, an active alarm takes the latest message.
        """
        found = {(condition.code, condition.subject): condition for condition in conditions}
        now_s = self._clock.monotonic()
        with self._lock:
            self._found_at_s |= dict.fromkeys(found, now_s)
            for key, alarm in list(self._active.items()):
                gone = key not in found and now_s - self._found_at_s.get(key, -inf) >= linger_s
                if gone and alarm.code.partition(".")[0] == check:
                    del self._active[key]
                    self._recorder.add(replace(alarm, cleared_at=self._clock.now()))
                    log.info("%s: cleared: %s", self._plant, alarm.message)
            for key, condition in found.items():
                if key not in self._active:
                    alarm = Alarm(self._plant, **vars(condition), raised_at=self._clock.now())
                    self._active[key] = alarm
                    self._recorder.add(alarm)
                    log.warning("%s: %s: %s", self._plant, alarm.severity, alarm.message)
                elif reword and self._active[key].message != condition.message:
                    self._active[key] = replace(self._active[key], message=condition.message)
                    self._recorder.add(self._active[key])
