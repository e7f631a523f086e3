"""Prometheus Alertmanager's API v2: each message has all the active alarms, and the new clears."""

import httpx

from service.control.records import Alarm
from service.scada.notifications import cause_of
from service.scada.receivers.receiver import Batch, Receiver

ROUTE = "/api/v2/alerts"


class Alertmanager(Receiver):
    format = "alertmanager"
    keeps_alarm_list = True
    resend_s = 30.0  # It resolves an alert after `resolve_timeout` without one: 5 min by default.

    def __init__(self, number: int, url: httpx.URL) -> None:
        base = url.raw_path.decode("ascii").partition("?")[0].rstrip("/").removesuffix(ROUTE)
        super().__init__(number, url.copy_with(path=base + ROUTE))

    def body(self, batch: Batch) -> object:
        """It knows an alert by its labels, so only the latest alarm of each cause may be sent."""
        alarms = [*(each.alarm for each in batch.notifications), *batch.active]
        return [_alert(alarm) for alarm in {cause_of(each): each for each in alarms}.values()]


def _alert(alarm: Alarm) -> object:
    labels = {
        "alertname": alarm.code,
        "service": "pumpwise",
        "plant": alarm.plant,
        "subject": alarm.subject,
        "severity": alarm.severity,
    }
    # An active alarm has no `endsAt`, so that its timeout goes by Alertmanager's own clock.
    alert = {
        "labels": {name: value for name, value in labels.items() if value},
        "annotations": {"summary": alarm.message, "alarm_id": alarm.id},
        "startsAt": alarm.raised_at.isoformat(),
    }
    if alarm.cleared_at:
        # It refuses an end before the start, which a step of the clock can give.
        alert["endsAt"] = max(alarm.cleared_at, alarm.raised_at).isoformat()
    return alert
