"""A type of alarm, and one occurrence of its condition."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

from service.control.records import Severity

AlarmKey = tuple[str, str]
"""An alarm's code and subject."""
Causes = tuple[AlarmKey, ...]


@dataclass(frozen=True)
class Reason:
    """Why a command is given or a station is released, and the alarms that may already say so."""

    text: str
    causes: Causes = ()


class Update(Enum):
    """What becomes of an active alarm when its condition keeps giving another message."""

    KEEP = auto()
    REWORD = auto()
    RAISE_ANEW = auto()
    """So that people are notified, which they are not of new words."""


@dataclass(frozen=True)
class Condition:
    """Something that is wrong right now."""

    code: str
    subject: str
    severity: Severity
    message: str
    causes: Causes = ()
    """While one of these stands, this condition is a consequence with no alarm of its own."""
    brief: str = ""
    """What a consequence adds to the message of its cause's alarm."""
    peers: Collection[str] = ()
    """Other subjects at which the same fault may show. The first to show it names the alarm."""
    linger_s: float = 0.0
    """Its own off-delay, which counts if it is longer than its check's."""
    update: Update = Update.KEEP

    @property
    def key(self) -> AlarmKey:
        return self.code, self.subject


@dataclass(frozen=True)
class AlarmType:
    """An entry of the catalogue. Its texts are format strings, and `text` may quote `{brief}`."""

    code: str
    severity: Severity
    text: str = "{reason}"
    brief: str = ""
    linger_s: float = 0.0

    def variant(self, text: str, brief: str = "", severity: Severity | None = None) -> "AlarmType":
        """Another case of the same code."""
        return AlarmType(self.code, severity or self.severity, text, brief)

    def key(self, subject: str = "") -> AlarmKey:
        return self.code, subject

    def message(self, subject: str = "", **details: object) -> str:
        return self.text.format(subject=subject, **details)

    def condition(self, subject: str = "", causes: Causes = (), **details: object) -> Condition:
        brief = self.brief.format(subject=subject, **details)
        message = self.message(subject, brief=brief, **details)
        return Condition(
            self.code, subject, self.severity, message, causes, brief, linger_s=self.linger_s
        )
