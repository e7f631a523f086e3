"""Who leads a plant, and what the next leader knows."""

from unittest.mock import patch

import pytest

from service.control.loop import ControlLoop
from service.control.records import ControlMode
from tests.cli.command import eventually
from tests.store.pair import TickError, pair


@pytest.fixture
def p(postgres_url, tmp_path):
    with pair(postgres_url, tmp_path) as made:
        yield made


def lose_the_leader(p):
    p.first.to_database.cut()
    p.first.to_plc.cut()
    p.run_until(lambda: p.end_lease() or p.second.runner.loop)
    p.run(24)


def test_accepted_orders_hold_after_a_takeover_though_the_spool_was_stuck(p):
    with p.store.engine.begin() as connection:
        connection.exec_driver_sql("LOCK TABLE measurements IN EXCLUSIVE MODE")
        p.run(13)
        assert not p.first.site.recorder.flush(0)
        order = p.first.book_out().raise_for_status().json()
        p.run(3)
        p.first.api.put("mode", json={"mode": "off"}).raise_for_status()
        p.first.to_database.cut()
    writes = len(p.plcs.writes)
    lose_the_leader(p)
    status = p.second.status()
    assert (status["mode"], [each["id"] for each in status["overrides"]]) == ("off", [order["id"]])
    p.second.api.put("mode", json={"mode": "auto"}).raise_for_status()
    p.run(24)
    assert p.plcs.in_control["main"] and not p.plcs.devices["P"]
    assert not any(write.value for write in p.plcs.writes[writes:])


def test_a_standby_started_as_advisory_takes_over_as_advisory(postgres_url, tmp_path):
    with pair(postgres_url, tmp_path, standby_mode=ControlMode.ADVISORY) as p:
        assert (p.first.status()["mode"], p.second.status()["standby"]) == ("auto", True)
        beats = len(p.plcs.heartbeats)
        lose_the_leader(p)
        assert (p.second.status()["mode"], len(p.plcs.heartbeats)) == ("advisory", beats)


def test_a_standby_started_as_auto_does_not_undo_an_order_to_switch_off(postgres_url, tmp_path):
    with pair(postgres_url, tmp_path, standby_mode=ControlMode.AUTO) as p:
        p.first.site.runners[p.plcs.plant.name].leader().set_mode(ControlMode.OFF)
        lose_the_leader(p)
        assert p.second.status()["mode"] == "off"


def test_a_leader_that_cannot_reach_its_plc_yields_and_does_not_take_it_straight_back(p):
    p.first.to_plc.cut()
    p.run_until(lambda: p.second.status()["in_control"] and p.first.status()["standby"])
    p.first.to_plc.is_cut = False
    p.second.to_plc.cut()
    p.run_until(lambda: p.lease().offer == "unreachable")
    p.run(30)
    assert p.lease().term == 2


def test_a_plc_that_nobody_reaches_stays_with_its_leader_which_takes_it_up_again(p):
    p.first.to_plc.cut()
    p.second.to_plc.cut()
    p.run_until(lambda: p.lease().offer == "unreachable")
    p.run(30)
    p.first.to_plc.is_cut = False
    p.run_until(lambda: p.plcs.in_control["main"])
    assert (p.lease().term, p.lease().offer) == (1, None)
    assert p.first.status()["in_control"]


def test_a_leader_whose_ticks_fail_yields_to_a_standby_that_works(p):
    with patch.object(p.first.runner.loop, "tick", side_effect=TickError):
        p.run_until(lambda: p.second.status()["in_control"])
    p.run(30)
    assert (p.lease().term, p.first.status()["standby"]) == (2, True)


def test_ticks_that_fail_everywhere_move_the_lease_once(p):
    with patch.object(ControlLoop, "tick", side_effect=TickError):
        p.run_until(lambda: (p.lease().term, p.lease().offer) == (2, "failing"))
        p.run(30)
    assert p.lease().term == 2


def test_a_leader_that_cannot_tell_that_it_was_deposed_lets_go_of_the_plc(p):
    assert p.first.to_plc.is_in_use and not p.second.to_plc.is_in_use
    with patch("service.store.leases.TRUSTED_S", 0.0):
        eventually(lambda: not p.first.site.leases.is_renewed("one-pump"))
        p.first.to_database.cut()
    p.first.tick()
    assert not p.first.status()["standby"]
    eventually(lambda: not p.first.to_plc.is_in_use, 10)


def test_a_leader_that_finds_itself_deposed_closes_its_socket(p):
    p.first.to_database.cut()
    eventually(lambda: p.end_lease() or p.second.site.leases.term("one-pump"))
    p.first.to_database.is_cut = False
    eventually(lambda: p.first.site.leases.term("one-pump") is None)
    assert p.first.to_plc.is_in_use
    p.first.tick()
    eventually(lambda: not p.first.to_plc.is_in_use, 10)
    p.run_until(lambda: p.second.status()["in_control"])
