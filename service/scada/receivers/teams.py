"""Microsoft Teams, through a workflow that posts an Adaptive Card when its webhook is called."""

import json
import re
from datetime import UTC

from service.scada.notifications import MAX_LISTED, Digest, Notification, digest
from service.scada.receivers.receiver import Batch, Receiver

MAX_BYTES = 20_000  # Teams refuses a post of about 28 KB, counting what it adds itself.
COLOURS = {"CRITICAL": "attention", "WARNING": "warning", "CLEARED": "good"}


class Teams(Receiver):
    format = "teams"

    def body(self, batch: Batch) -> object:
        for most_listed in range(MAX_LISTED, 0, -1):
            card = _card(digest(batch.notifications, batch.dropped, most_listed))
            if len(json.dumps(card)) <= MAX_BYTES:
                break
        attachment = {
            "contentType": "application/vnd.microsoft.card.adaptive",
            "contentUrl": None,
            "content": card,
        }
        return {"type": "message", "attachments": [attachment]}


def _card(shown: Digest) -> object:
    paragraphs = [*map(_runs_of, shown.listed), *([_run(note)] for note in shown.notes)]
    return {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": runs} for runs in paragraphs],
    }


def _runs_of(notification: Notification) -> list[object]:
    alarm, label = notification.alarm, notification.label
    time = (alarm.cleared_at or alarm.raised_at).astimezone(UTC)
    return [
        _run(f"{label} ", weight="bolder", color=COLOURS[label]),
        _run(notification.text),
        _run(f" {time:%Y-%m-%d %H:%M} UTC", isSubtle=True),
    ]


def _run(text: str, **style: object) -> object:
    """A TextRun has no Markdown, unlike a TextBlock. It does expand {{DATE(...)}}, unless split."""
    return {"type": "TextRun", "text": re.sub(r"\{(?=\{)", "{ ", text), **style}
