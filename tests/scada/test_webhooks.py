import json
import logging
from contextlib import closing
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from queue import Queue
from threading import Event, Thread

import pytest

from service.control.records import Alarm, Audit, Severity
from service.errors import InputError
from service.scada.webhooks import MAX_MESSAGES_PER_MINUTE, Webhooks
from tests.plants import utc

NOW = utc("2026-01-12T12:00Z")


def alarm(subject="P1", severity=Severity.WARNING):
    return Alarm("town", "field.fault", subject, severity, f"{subject} has tripped.", NOW)


@pytest.fixture
def chat():
    """Answers with `statuses` in turn, then 200. The path /hang never answers."""
    released = Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path == "/hang":
                released.wait(60)
                return
            web.posts.put(body)
            self.send_response(web.statuses.pop(0) if web.statuses else 200)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        web.posts, web.statuses, web.released = Queue(), [], released
        web.url = f"http://127.0.0.1:{web.server_port}"
        Thread(target=web.serve_forever, args=(0.02,), daemon=True).start()
        yield web
        released.set()
        web.shutdown()


@pytest.fixture
def short_batches(monkeypatch):
    monkeypatch.setattr("service.scada.webhooks.BATCH_S", 0.01)


def test_a_raise_and_a_clear_are_posted_but_an_acknowledgement_is_not(chat):
    raised = alarm()
    seen = replace(raised, acknowledged_at=NOW)
    with closing(Webhooks([chat.url])) as hooks:
        hooks.add(raised, Audit("town", NOW, "me", "mode"), seen, replace(seen, cleared_at=NOW))
    text = chat.posts.get(timeout=20)["text"]
    assert text == "WARNING town: P1 has tripped.\nCLEARED town: P1 has tripped."


@pytest.mark.usefixtures("short_batches")
def test_a_failure_is_retried_a_redirect_is_not_followed_and_no_secret_is_logged(chat, caplog):
    caplog.set_level(logging.DEBUG)
    chat.statuses += [503, 307]
    with closing(Webhooks([f"{chat.url}/s3cret?key=s3cret"])) as hooks:
        hooks.add(alarm())
        assert chat.posts.get(timeout=20) == chat.posts.get(timeout=20)
    assert chat.posts.empty()
    assert "answered 307" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.usefixtures("short_batches")
def test_an_address_that_hangs_delays_no_other(chat):
    with closing(Webhooks([f"{chat.url}/hang", chat.url])) as hooks:
        for subject in ("P1", "P2"):
            hooks.add(alarm(subject))
            assert subject in chat.posts.get(timeout=9)["text"]
        chat.released.set()


def test_a_storm_is_one_message_that_keeps_the_critical_alarm(chat):
    with closing(Webhooks([chat.url])) as hooks:
        hooks.add(alarm("T1", Severity.CRITICAL), *(alarm(f"P{n}") for n in range(1499)))
    body = chat.posts.get(timeout=20)
    assert (len(body["alarms"]), body["omitted"], body["alarms"][0]["subject"]) == (20, 1480, "T1")
    assert chat.posts.empty()


@pytest.mark.usefixtures("short_batches")
def test_messages_past_the_most_a_minute_wait_for_the_next(chat, monkeypatch):
    now_s = [0]
    monkeypatch.setattr("service.scada.webhooks.monotonic", lambda: now_s[0])
    with closing(Webhooks([chat.url])) as hooks:
        for number in range(MAX_MESSAGES_PER_MINUTE):
            hooks.add(alarm(f"P{number}"))
            chat.posts.get(timeout=20)
        for subject in "AB":
            hooks.add(alarm(subject))
            Event().wait(0.1)
        now_s[0] = 60
        assert len(chat.posts.get(timeout=20)["alarms"]) == 2


@pytest.mark.parametrize("url", ["s3cret", "ftp://localhost/s3cret", "http://localhost:s3cret", ""])
def test_a_bad_address_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="address 1") as refusal:
        Webhooks([url])
    assert "s3cret" not in str(refusal.value)
