"""Each format, posted to a stand-in that holds it to its receiver's schema."""

import json
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from service.control.records import Severity
from service.errors import InputError
from service.scada.notifications import Notification, message
from service.scada.receivers.addresses import parse_receivers
from service.scada.receivers.receiver import Batch
from service.scada.webhooks import MAX_EVENTS_PER_MINUTE, Webhooks
from tests.cli.command import eventually
from tests.scada import schemas
from tests.scada.stand_in import stand_in
from tests.scada.test_webhooks import NOW, alarm

KEY = "s3cret" * 5 + "00"
LATER = NOW + timedelta(minutes=5)
PAGERDUTY = f"pagerduty={{}}/v2/enqueue?routing_key={KEY}"


def posted(address, schema, *records):
    """What arrives by the time of a clean shutdown. `address` has {} for the stand-in's URL."""
    with stand_in(schema) as web:
        with closing(Webhooks([address.format(web.url)])) as hooks:
            hooks.add(*records)
        return web.all_posts()


def paragraphs(post):
    [attachment] = post["attachments"]
    return ["".join(run["text"] for run in p["inlines"]) for p in attachment["content"]["body"]]


@pytest.mark.parametrize("address", ["{}/hook?key=a=b", "json={}", "JSON={}"])
def test_an_address_with_no_format_gets_pumpwises_own(address):
    trip = alarm()
    assert posted(address, True, trip) == [message([Notification(trip)], 0)]


def test_teams_gets_one_card_with_each_raise_and_clear():
    trip = alarm(severity=Severity.CRITICAL)
    seen = replace(trip, acknowledged_at=NOW)
    [post] = posted("teams={}", schemas.TEAMS, trip, seen, replace(seen, cleared_at=LATER))
    assert paragraphs(post) == [
        "CRITICAL town: P1 has tripped. 2026-01-12 12:00 UTC",
        "CLEARED town: P1 has tripped. 2026-01-12 12:05 UTC",
    ]


def test_a_users_text_stays_text_in_a_card():
    markup = "**P_1_** [reset](https://a.test) <at>all</at>"
    odd = replace(alarm(), message=f"{markup}\n- {{{{{{DATE(2026-01-01T00:00:00Z)}}}} \udce9")
    [[text]] = map(paragraphs, posted("teams={}", schemas.TEAMS, odd))
    assert markup in text
    assert "{{" not in text and "\n" not in text


def test_a_flood_of_long_alarms_fits_one_card_that_keeps_the_critical_one():
    flood = [replace(alarm(f"P{n}"), message="泵" * 400) for n in range(50)]
    [post] = posted("teams={}", schemas.TEAMS, alarm("T1", Severity.CRITICAL), *flood)
    first, *listed, count = paragraphs(post)
    assert len(json.dumps(post)) < 28_000
    assert first.startswith("CRITICAL town: T1")
    assert count == f"And {50 - len(listed)} more: {50 - len(listed)} field.fault raised."


def test_pagerduty_gets_each_step_of_an_alarm_once_under_one_key():
    trip, other = alarm(severity=Severity.CRITICAL), replace(alarm(""), message="é" * 2000)
    seen = replace(trip, acknowledged_at=NOW)
    steps = (trip, replace(trip, message="Reworded."), seen, replace(seen, cleared_at=LATER), other)
    posts = posted(PAGERDUTY, schemas.PAGERDUTY, *steps)
    assert [(post["event_action"], post["dedup_key"]) for post in posts] == [
        ("trigger", trip.id),
        ("acknowledge", trip.id),
        ("resolve", trip.id),
        ("trigger", other.id),
    ]
    assert {post["routing_key"] for post in posts} == {KEY}
    payload = posts[0]["payload"]
    assert (payload["summary"], payload["severity"]) == ("town: P1 has tripped.", "critical")


def test_pagerduty_is_told_of_every_clear_of_a_flapping_alarm():
    trips = [alarm() for _ in range(4)]
    steps = [step for trip in trips for step in (trip, replace(trip, cleared_at=NOW))]
    posts = posted(PAGERDUTY, schemas.PAGERDUTY, *steps)
    assert [post["event_action"] for post in posts] == ["trigger", "resolve"] * 4


def test_pagerduty_gets_a_flood_at_its_own_pace_with_the_critical_alarm_first(stopwatch):
    flood = [alarm(f"P{n}") for n in range(MAX_EVENTS_PER_MINUTE + 4)]
    with (
        stand_in(schemas.PAGERDUTY) as web,
        closing(Webhooks([PAGERDUTY.format(web.url)])) as hooks,
    ):
        hooks.add(*flood, alarm("T1", Severity.CRITICAL))
        eventually(lambda: web.posts.qsize() >= MAX_EVENTS_PER_MINUTE)
        first_minute = web.all_posts()
        stopwatch.now_s = 60
        rest = [web.next_post() for _ in range(5)]
    assert len(first_minute) == MAX_EVENTS_PER_MINUTE
    assert first_minute[0]["payload"]["component"] == "T1"
    assert [post["dedup_key"] for post in first_minute[1:] + rest] == [each.id for each in flood]
    assert {path for path, _ in web.requests} == {"/v2/enqueue"}


def test_a_retried_event_still_comes_before_its_resolve(stopwatch):
    trip = alarm()
    with (
        stand_in(schemas.PAGERDUTY) as web,
        closing(Webhooks([PAGERDUTY.format(web.url)])) as hooks,
    ):
        web.status = 429
        hooks.add(trip, replace(trip, cleared_at=NOW))
        posts = [web.next_post()]
        web.status = 202
    actions = [post["event_action"] for post in posts + web.all_posts()]
    assert actions == ["trigger", "trigger", "resolve"]


def test_alertmanager_is_reminded_of_an_alarm_until_it_clears(stopwatch):
    """The alarm is from before a restart, so no record announces it."""
    active = [trip := alarm()]

    def next_reminder():
        stopwatch.now_s += 30
        return web.posts.qsize()

    with (
        stand_in(schemas.ALERTMANAGER) as web,
        closing(Webhooks([f"alertmanager={web.url}"], lambda: active)) as hooks,
    ):
        [firing] = web.next_post()
        eventually(next_reminder)
        assert web.next_post() == [firing]
        active.clear()
        hooks.add(replace(trip, cleared_at=LATER))
        while (post := web.next_post()) == [firing] or not post:
            pass
        assert post == [firing | {"endsAt": LATER.isoformat()}]
        eventually(next_reminder)
        assert web.next_post() == []
    assert "endsAt" not in firing
    assert firing["labels"] == {
        "alertname": "field.fault",
        "service": "pumpwise",
        "plant": "town",
        "subject": "P1",
        "severity": "warning",
    }


def test_alertmanager_never_hears_of_an_old_clear_over_a_new_raise_or_an_end_before_a_start():
    [receiver] = parse_receivers(["alertmanager=http://127.0.0.1"])
    old, new = replace(alarm(), cleared_at=NOW), alarm()
    stepped = replace(alarm(""), raised_at=LATER, cleared_at=NOW)
    firing, ended = receiver.body(Batch([Notification(old), Notification(stepped)], active=[new]))
    assert (firing["annotations"]["alarm_id"], firing.get("endsAt")) == (new.id, None)
    assert (ended["endsAt"], ended["labels"].get("subject")) == (ended["startsAt"], None)


@pytest.mark.parametrize("path", ["/am", "/am/", "/am/api/v2/alerts"])
def test_alertmanagers_route_is_added_to_its_address_and_its_login_is_sent(path):
    with stand_in(schemas.ALERTMANAGER) as web:
        address = f"alertmanager={web.url}{path}".replace("//", "//ann:pw@")
        with closing(Webhooks([address])) as hooks:
            hooks.add(alarm())
    [(route, headers)] = web.requests
    assert (route, headers["Authorization"]) == ("/am/api/v2/alerts", "Basic YW5uOnB3")


@pytest.mark.parametrize(
    ("address", "cure"),
    [
        ("s3cret=http://127.0.0.1", "one of json, teams, pagerduty, alertmanager"),
        ("teams=s3cret", "teams=https://HOST/PATH"),
        ("pagerduty=s3cret", "pagerduty=https://HOST/PATH?routing_key=KEY"),
        ("pagerduty=http://127.0.0.1/s3cret", "?routing_key="),
    ],
)
def test_a_bad_format_is_refused_with_its_cure_and_without_its_secret(address, cure):
    with pytest.raises(InputError, match="address 2") as refusal:
        parse_receivers(["http://127.0.0.1", address])
    assert cure in str(refusal.value)
    assert "s3cret" not in str(refusal.value)


def test_an_address_counts_once_for_each_format_and_key_and_keeps_its_number():
    url = "http://127.0.0.1/?routing_key=a"
    receivers = parse_receivers([url, f"json={url}", f"pagerduty={url}", f"pagerduty={url}b"])
    assert [each.name for each in receivers] == ["webhook 1", "webhook 3", "webhook 4"]
