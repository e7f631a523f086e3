"""What each receiver takes, as JSON Schema, restated from what its maker publishes.

That is `reference/events-v2/openapiv3.json` of PagerDuty/api-schema, `api/v2/openapi.yaml` of
prometheus/alertmanager, `schemas/src` of microsoft/AdaptiveCards, and the request body in
Microsoft's pages on Teams webhooks. These allow no unlisted key, so a misspelt one is caught.
"""

TEXT = {"type": "string"}
WORDS = {"type": "string", "minLength": 1}
FLAG = {"type": "boolean"}
TIME = {"type": "string", "format": "date-time"}


def record(required, optional=None):
    return {
        "type": "object",
        "properties": required | (optional or {}),
        "required": list(required),
        "additionalProperties": False,
    }


def one_of(*values):
    return {"enum": list(values)}


def some(item):
    return {"type": "array", "items": item, "minItems": 1}


_TEXT_RUN = record(
    {"type": one_of("TextRun"), "text": TEXT},
    {
        "color": one_of("default", "dark", "light", "accent", "good", "warning", "attention"),
        "weight": one_of("default", "lighter", "bolder"),
        **dict.fromkeys(("highlight", "isSubtle", "italic", "strikethrough"), FLAG),
    },
)
# It has none of the elements that read Markdown, such as TextBlock and FactSet.
_CARD = record(
    {
        "type": one_of("AdaptiveCard"),
        "version": one_of("1.2", "1.3", "1.4"),
        "body": some(record({"type": one_of("RichTextBlock"), "inlines": some(_TEXT_RUN)})),
    },
    {"$schema": {"type": "string", "format": "uri"}},
)
_ATTACHMENT = record(
    {
        "contentType": one_of("application/vnd.microsoft.card.adaptive"),
        "contentUrl": {"type": "null"},
        "content": _CARD,
    }
)
TEAMS = record({"type": one_of("message"), "attachments": some(_ATTACHMENT)})

_PAYLOAD = record(
    {
        "summary": WORDS | {"maxLength": 1024},
        "source": WORDS,
        "severity": one_of("critical", "error", "warning", "info"),
    },
    {
        "timestamp": TIME,
        "custom_details": {"type": "object"},
        **dict.fromkeys(("component", "group", "class"), TEXT),
    },
)
_DEDUP_KEY = {"dedup_key": WORDS | {"maxLength": 255}}
_TRIGGER = record(
    {"routing_key": WORDS, "event_action": one_of("trigger"), "payload": _PAYLOAD},
    {"client": TEXT, **_DEDUP_KEY},
)
_UPDATE = record(
    {"routing_key": WORDS, "event_action": one_of("acknowledge", "resolve"), **_DEDUP_KEY}
)
PAGERDUTY = {"oneOf": [_TRIGGER, _UPDATE]}

_LABELS = {
    "type": "object",
    "propertyNames": {"pattern": "^[a-zA-Z_][a-zA-Z0-9_]*$"},
    "additionalProperties": WORDS,
}
ALERTMANAGER = {
    "type": "array",
    "items": record(
        {"labels": _LABELS}, {"annotations": _LABELS, "startsAt": TIME, "endsAt": TIME}
    ),
}
