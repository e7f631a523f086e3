"""`pumpwise test-webhooks`."""

from tests.cli.command import pumpwise
from tests.scada import schemas
from tests.scada.stand_in import stand_in


def test_each_webhook_of_the_environment_gets_a_raise_and_a_clear(monkeypatch):
    with (
        stand_in() as chat,
        stand_in(schemas.TEAMS) as teams,
        stand_in(schemas.PAGERDUTY) as pager,
        stand_in(schemas.ALERTMANAGER) as manager,
    ):
        monkeypatch.setenv(
            "PUMPWISE_WEBHOOKS",
            f"{chat.url} teams={teams.url} pagerduty={pager.url}?routing_key=k "
            f"alertmanager={manager.url}",
        )
        done = pumpwise("test-webhooks", "--severity", "critical")
    assert (done.returncode, done.stdout.count(": accepted\n")) == (0, 4)
    assert [post["text"].split()[0] for post in chat.all_posts()] == ["CRITICAL", "CLEARED"]
    assert len(teams.all_posts()) == 2
    assert [post["event_action"] for post in pager.all_posts()] == ["trigger", "resolve"]
    assert ["endsAt" in alert for [alert] in manager.all_posts()] == [False, True]


def test_a_failure_is_reported_with_its_cure_and_exits_with_1():
    with stand_in() as gone, stand_in() as chat:
        gone.status = 404
        done = pumpwise("test-webhooks", "--webhook", f"{gone.url}/s3cret", "--webhook", chat.url)
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.splitlines() == [
        "webhook 1 (json, 127.0.0.1): FAILED: it answered 404: "
        "check the address, its key and its format",
        "webhook 2 (json, 127.0.0.1): accepted",
    ]


def test_with_no_webhook_it_says_where_to_give_one(monkeypatch):
    monkeypatch.delenv("PUMPWISE_WEBHOOKS", raising=False)
    done = pumpwise("test-webhooks")
    assert (done.returncode, "PUMPWISE_WEBHOOKS" in done.stderr) == (2, True)
