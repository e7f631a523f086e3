"""A webhook that fails raises one alarm, which holds no secret and clears when it works again."""

import logging
from contextlib import closing

from service.clock import SimulatedClock
from service.runtime.site import Site
from service.scada.webhooks import FAILURES_FOR_ALARM, MAX_RETRY_PAUSE_S, Webhooks
from tests.cli.command import eventually
from tests.plants import example
from tests.scada import schemas
from tests.scada.stand_in import stand_in
from tests.scada.test_webhooks import NOW, alarm

PLANT = example().without_plcs()


def test_a_passing_fault_raises_nothing_and_a_lasting_one_does(stopwatch, caplog):
    with stand_in() as web, closing(Webhooks([web.url])) as hooks:
        web.status = 503
        hooks.add(alarm())
        for tries in range(1, FAILURES_FOR_ALARM):
            eventually(lambda tries=tries: caplog.text.count("Trying again") == tries)
            assert list(hooks.conditions()) == []
            stopwatch.now_s += MAX_RETRY_PAUSE_S
        [condition] = eventually(lambda: list(hooks.conditions()))
        assert "webhook 1 (json), as it answered 503" in condition.message
        web.status = 200
        stopwatch.now_s += MAX_RETRY_PAUSE_S
        eventually(lambda: not list(hooks.conditions()))
    assert [len(post["alarms"]) for post in web.all_posts()] == [1] * (FAILURES_FOR_ALARM + 1)


def test_the_others_hear_of_a_refusing_webhook_and_of_its_recovery(stopwatch, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    clock = SimulatedClock(NOW)

    def codes():
        clock.advance(30)
        runner.tick()
        return [each.code for each in runner.status().alarms]

    with stand_in(schemas.PAGERDUTY) as pager, stand_in() as chat:
        pager.status = 400
        addresses = [f"pagerduty={pager.url}/s3cret?routing_key=s3cret", chat.url]
        with Site([PLANT], clock, f"sqlite:///{tmp_path}/pumpwise.db", webhooks=addresses) as site:
            runner = site.runners[PLANT.name]
            eventually(lambda: "service.webhook" in codes())
            pager.status = 202
            stopwatch.now_s += MAX_RETRY_PAUSE_S
            eventually(lambda: "service.webhook" not in codes())
        told, paged = chat.all_posts(), pager.all_posts()
    news = [each for post in told for each in post["alarms"] if each["code"] == "service.webhook"]
    assert [each["event"] for each in news] == ["raised", "cleared"]
    assert news[0]["message"] == (
        "Alarms do not reach webhook 1 (pagerduty), as it answered 400: "
        "check the address, its key and its format."
    )
    assert news[0]["id"] not in [post["dedup_key"] for post in paged]
    stored = b"".join(file.read_bytes() for file in tmp_path.glob("pumpwise.db*"))
    assert b"service.webhook" in stored
    assert b"s3cret" not in stored + caplog.text.encode() + str(told).encode()


def test_alertmanager_keeps_hearing_of_an_alarm_after_a_restart(stopwatch, tmp_path):
    clock, url = SimulatedClock(NOW), f"sqlite:///{tmp_path}/pumpwise.db"
    with Site([PLANT], clock, url) as site:
        for _ in range(3):
            clock.advance(600)
            site.runners[PLANT.name].tick()
        before = {each.id for each in site.runners[PLANT.name].status().alarms}

    def reminded():
        stopwatch.now_s += 30
        return {alert["annotations"]["alarm_id"] for post in web.all_posts() for alert in post}

    assert before
    with (
        stand_in(schemas.ALERTMANAGER) as web,
        Site([PLANT], clock, url, webhooks=[f"alertmanager={web.url}"]),
    ):
        assert eventually(reminded) == before
