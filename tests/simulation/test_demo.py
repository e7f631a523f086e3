"""The demo opens on a healthy plant, which goes on from its records."""

from contextlib import contextmanager
from datetime import timedelta

import httpx
import pytest

from service.control.records import Alarm, Switch
from service.simulation import demo as demos
from tests.plants import example, utc

IDLE = "16:33"
BEFORE_THE_PRICE_RISES = "07:42"
"""The plans then change mode every few minutes, to top up each tank."""


@contextmanager
def opened(folder, name, time, **options):
    """Fails unless all is well from the start, and no alarm is raised while it runs."""
    plant, url = name and example(name), f"sqlite:///{folder}/pumpwise.db"
    with demos.running_demo(plant, url, 0, folder, now=utc(time), **options) as demo:
        name, began = demo.plcs.plant.name, demo.plcs.time
        status = httpx.get(f"{demo.site.web.url}/api/v1/plants/{name}/status").json()
        assert (status["ready"], status["in_control"], status["alarms"]) == (True, True, [])
        yield demo
        demo.site.recorder.flush(30)
        assert [a for a in demo.site.store.records(Alarm, name) if a.raised_at >= began] == []
        assert demo.plcs.violations == []


def switches(demo):
    demo.site.recorder.flush(30)
    return demo.site.store.records(Switch, demo.plcs.plant.name)


@pytest.mark.parametrize("clock", ["02:04", BEFORE_THE_PRICE_RISES, IDLE, "00:31"])
def test_pumps_and_valves_go_on_from_the_made_up_past(tmp_path, monkeypatch, clock):
    monkeypatch.setattr(demos, "DAY", timedelta(hours=2))
    time = f"2026-01-13T{clock}+01:00"
    with opened(tmp_path, None, time) as demo:
        demo.lockstep.run_for(120)
        past = demo.site.store.latest_cycle("three-tanks", before=utc(time)).plan
        soon = slice(past.period_at(utc(time)), past.period_at(utc(time)) + 3)
        first = demo.site.store.latest_cycle("three-tanks", utc(time) + timedelta(minutes=1)).plan
        assert first.start_m3 == pytest.approx(past.start_m3, abs=15)
        for each in switches(demo):
            if each.time >= utc(time) and each.device in demo.plcs.plant.pumps and not each.on:
                assert min(past.devices[each.device][soon]) == 0, "the past did not plan this stop"
        ran = {each.device: each.on for each in switches(demo) if each.time < utc(time)}
        assert any(ran.values()) == (clock != IDLE)
        if clock != BEFORE_THE_PRICE_RISES:
            assert demo.plcs.devices == dict.fromkeys(demo.plcs.devices, False) | ran


@pytest.mark.parametrize(
    ("name", "clock", "opcua"), [("tunnel", "13:58", False), ("linked-tanks", "02:10", True)]
)
def test_demo_that_is_started_again_days_later_goes_on_where_it_stopped(
    tmp_path, name, clock, opcua
):
    with opened(tmp_path, name, f"2026-01-13T{clock}+02:00", opcua=opcua) as demo:
        demo.lockstep.run_for(180)
        before, devices, volumes = switches(demo), demo.plcs.devices, demo.plcs.volumes
        assert before and all(each.on for each in before)
    with opened(tmp_path, name, "2026-01-20T19:00Z", opcua=opcua) as demo:
        demo.lockstep.run_for(60)
        assert (switches(demo), demo.plcs.devices) == (before, devices)
        assert demo.plcs.volumes == pytest.approx(volumes, rel=0.02)


def test_city_opens_in_control_with_no_pump_started_only_to_be_stopped(tmp_path):
    with opened(tmp_path, "city", "2026-01-13T09:04-05:00") as demo:
        assert {each.on for each in switches(demo)} == {True}


def test_demo_opens_with_every_target_in_reach_at_night_too(tmp_path):
    with opened(tmp_path, None, "2027-01-05T01:15+01:00") as demo:
        assert demo.site.store.latest_cycle("three-tanks").formulation == "target"
