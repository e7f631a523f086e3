"""PagerDuty's Events API v2: each alarm is one alert, triggered, acknowledged and resolved."""

import re

import httpx

from service.control.records import Alarm
from service.scada.receivers.receiver import Batch, Receiver

ACTIONS = {"raised": "trigger", "acknowledged": "acknowledge", "cleared": "resolve"}
MAX_SUMMARY_BYTES = 1024


class PagerDuty(Receiver):
    format = "pagerduty"
    keeps_alarm_list = True
    one_event_a_message = True

    def __init__(self, number: int, url: httpx.URL) -> None:
        # The key goes in the body alone, out of the logs of any proxy on the way.
        super().__init__(number, url.copy_remove_param("routing_key"))
        self._routing_key: str = url.params.get("routing_key", "")
        if not re.fullmatch(r"[\w-]+", self._routing_key):
            raise ValueError("end it with ?routing_key= and the service's integration key")

    def body(self, batch: Batch) -> object:
        [notification] = batch.notifications
        event = {
            "routing_key": self._routing_key,
            "event_action": ACTIONS[notification.event],
            # The id outlives a restart and a takeover. A key made from the code and subject would
            # too, but after one lost resolve, the next trip would page nobody.
            "dedup_key": notification.alarm.id,
        }
        if notification.event != "raised":
            return event
        return {**event, "client": "Pumpwise", "payload": _payload(notification.alarm)}


def _payload(alarm: Alarm) -> object:
    summary = f"{alarm.plant}: {' '.join(alarm.message.split())}".encode(errors="replace")
    return {
        "summary": summary[:MAX_SUMMARY_BYTES].decode(errors="ignore"),
        "severity": alarm.severity,
        "source": alarm.plant,
        "class": alarm.code,
        **({"component": alarm.subject} if alarm.subject else {}),
        "timestamp": alarm.raised_at.isoformat(),
        "custom_details": {"message": alarm.message},
    }
