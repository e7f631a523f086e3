"""Orders that cannot be taken: on a standby, or while the shared database is down."""

from contextlib import nullcontext
from unittest.mock import patch

import pytest

from service.store import tables
from tests.cli.command import eventually
from tests.store.pair import pair


@pytest.fixture
def p(postgres_url, tmp_path):
    with pair(postgres_url, tmp_path) as made:
        yield made


def orders(machine):
    yield machine.book_out()
    yield machine.api.put("mode", json={"mode": "off"})
    yield machine.api.post("tanks/T/accept-gauge")


def assert_none_was_taken(p, standing=()):
    p.run(6)
    assert p.first.site.recorder.flush(30)
    status = p.first.status()
    assert (status["mode"], p.plcs.devices["P"]) == ("auto", True)
    assert [row.mode for row in p.store.read(tables.modes.select())] == ["auto"]
    stored, audit = (p.first.api.get(route).json()["items"] for route in ("overrides", "audit"))
    for overrides in (status["overrides"], stored):
        assert [(o["id"], o["cancelled_at"]) for o in overrides] == [(o, None) for o in standing]
    assert sum(entry["actor"] == "operator" for entry in audit) == len(standing)


def test_a_standby_refuses_an_order_and_points_to_its_leader(p):
    for answer in orders(p.second):
        assert (answer.status_code, "ask its leader" in answer.json()["detail"]) == (409, True)
    assert_none_was_taken(p)


@pytest.mark.parametrize("lapsed", [False, True], ids=["lease still trusted", "lease lapsed"])
def test_an_order_is_refused_with_the_reason_while_the_database_is_down(p, lapsed):
    p.second.to_database.cut()
    held = p.first.site.leases
    order = p.first.api.post(
        "overrides",
        json={"kind": "limit", "subject": "T", "min_m3": 110, "end": "2026-01-13T00:00Z"},
    ).json()
    with patch("service.store.leases.TRUSTED_S", 0.0) if lapsed else nullcontext():
        eventually(lambda: held.is_renewed("one-pump") != lapsed)
        p.first.to_database.cut()
    for answer in (*orders(p.first), p.first.api.delete(f"overrides/{order['id']}")):
        assert answer.status_code == 503
        assert answer.json()["detail"].startswith("the order was not taken")
    p.first.to_database.is_cut = False
    eventually(lambda: held.is_renewed("one-pump"))
    assert_none_was_taken(p, standing=[order["id"]])
