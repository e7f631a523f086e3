"""What the queue needs to know of the system at the other end of a webhook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import httpx

from service.control.records import Alarm
from service.scada.notifications import Notification


@dataclass(frozen=True)
class Batch:
    """What one message is made from."""

    notifications: Sequence[Notification]
    dropped: int = 0
    """How many more did not fit in the queue."""
    active: Sequence[Alarm] = ()
    """Every alarm that is active now, for a receiver that has `resend_s`."""


class Receiver(ABC):
    format: ClassVar[str]
    keeps_alarm_list: ClassVar[bool] = False
    """It must then hear of every change, where the readers of a chat are spared some."""
    one_event_a_message: ClassVar[bool] = False
    resend_s: ClassVar[float | None] = None
    """How often it must be told again of the active alarms, if it would forget them."""

    def __init__(self, number: int, url: httpx.URL) -> None:
        """Raises ValueError, with a cure that quotes nothing, if the address will not do."""
        self.url = url
        self.name = f"webhook {number}"
        self.label = f"{self.name} ({self.format}, {url.host})"
        """For the log. The rest of the URL is often a secret."""

    @abstractmethod
    def body(self, batch: Batch) -> object:
        """The message, as JSON."""
