from itertools import cycle

import pytest

from plc_adapters.simulator.server import LinkFault
from service.site import Site
from tests.control.waterworks import NOON, ever_raised, order, waterworks, written
from tests.rig import Rig, rig

BRIEF = "poll_s = 10\nestimate_min = 2"
MILLIMETRE_M3 = 0.04


def shows(r, signal, reading):
    r.plcs.simulator.plcs["main"].distortions[signal] = reading


def jittering(at_m3, millimetres):
    noise = cycle(range(millimetres + 1))
    return lambda _: at_m3 + next(noise) * MILLIMETRE_M3


def steady(**flows_m3h):
    return lambda demand, _: flows_m3h.get(demand, 20)


@pytest.fixture
def dead(tmp_path):
    """A is 96% full, and its transmitter has died."""
    with rig(waterworks(BRIEF), NOON, tmp_path, A=192) as r:
        r.run(1)
        shows(r, "A.volume", jittering(0, 3))
        r.run(4)
        yield r


def test_dead_gauge_is_never_believed_until_it_follows_the_flows_again(dead):
    dead.run(45)
    assert dead.alarms() == {("field.reading", "A")}
    assert not dead.plcs.in_control["main"] and not written(dead)
    shows(dead, "A.volume", float)
    dead.run(2)
    assert dead.plcs.in_control["main"] and not dead.alarms()


def test_dead_gauge_stays_distrusted_over_a_restart(dead, tmp_path):
    dead.site.close()
    with Site([dead.plcs.plant], dead.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
        again = Rig(site, dead.plcs, dead.clock)
        again.run(15)
        assert again.alarms() == {("field.reading", "A")}
    assert not written(dead)


def test_gauge_that_dies_while_the_service_is_down_is_not_believed(tmp_path):
    with rig(waterworks(BRIEF), NOON, tmp_path, A=192) as r:
        r.run(2)
        r.site.close()
        shows(r, "A.volume", jittering(0, 3))
        r.plcs.advance(120)
        r.clock.advance(120)
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(5)
            assert "impossible jump" in again.message("field.reading")
        assert not written(r)


def test_dead_gauges_alarm_outlasts_a_link_fault(dead):
    (alarm,) = dead.loop.status().alarms
    dead.plcs.simulator.units["main"].fault = LinkFault(reset=True)
    dead.run(2)
    assert dead.alarms() == {("field.reading", "A"), ("field.link", "main")}
    assert alarm.id in {each.id for each in dead.loop.status().alarms}


@pytest.mark.parametrize("signals", ["volume outflow", "volume"])
def test_gauge_that_sticks_with_jitter_is_frozen_and_its_tank_is_not_overfilled(tmp_path, signals):
    with rig(waterworks(BRIEF, signals={"A": signals}), NOON, tmp_path, A=100) as r:
        r.run_until(lambda: r.plcs.volumes["A"] > 170, minutes=60)
        shows(r, "A.volume", jittering(r.plcs.volumes["A"], 1))
        r.run(15)
        assert "frozen" in r.message("field.reading")
        assert r.plcs.volumes["A"] < 200 and "P" not in r.running()


@pytest.mark.parametrize("signals", ["volume outflow", "volume"])
@pytest.mark.parametrize(("demand_m3h", "start_m3"), [(0, 150), (120, 60)])
def test_tank_that_is_valved_off_or_in_balance_raises_no_alarm(
    tmp_path, signals, demand_m3h, start_m3
):
    plant = waterworks(BRIEF, signals={"A": signals}, demand=demand_m3h or 20)
    with rig(plant, NOON, tmp_path, demand=steady(DA=demand_m3h), A=start_m3) as r:
        r.run(3)
        before_m3 = r.plcs.volumes["A"]
        r.run(40)
        assert r.plcs.volumes["A"] == pytest.approx(before_m3)
        assert not [code for code, _ in ever_raised(r) if code.startswith("field.")]


def test_backup_gauge_gives_the_level_when_the_main_one_dies(tmp_path):
    plant = waterworks(BRIEF, signals={"A": "volume backup_volume outflow"})
    with rig(plant, NOON, tmp_path, A=160) as r:
        r.run(1)
        shows(r, "A.volume", jittering(0, 3))
        r.run(10)
        assert r.alarms() == {("field.meter", "A.volume")}
        assert r.plcs.in_control["main"]
        assert r.loop.status().tanks[0].volume_m3 == pytest.approx(r.plcs.volumes["A"], abs=0.5)


def test_gauges_that_drift_apart_release_their_tank(tmp_path):
    plant = waterworks(BRIEF, signals={"A": "volume backup_volume outflow"})
    with rig(plant, NOON, tmp_path, A=160) as r:
        r.run(1)
        shows(r, "A.volume", lambda true_m3: true_m3 - (r.clock.monotonic() - 60) / 60)
        r.run(15)
        assert "but A.backup_volume reads" in r.message("field.reading")
        assert not r.plcs.in_control["main"]


def test_float_stops_the_filling_though_the_gauge_shows_room(tmp_path):
    plant = waterworks(BRIEF, signals={"A": "volume high_float outflow"})
    with rig(plant, NOON, tmp_path, A=195) as r:
        shows(r, "A.volume", lambda true_m3: true_m3 - 70)
        r.plcs.advance(1)
        r.run(0.5)
        order(r, "VA", True)
        order(r, "P", True)
        r.run_until(lambda: "P" in r.running(), minutes=3)
        r.run(12)
        assert "float of A is made" in " ".join(alarm["message"] for alarm in r.stored("alarms"))
        assert [each for each in written(r) if each[0] == "P.command"] == [
            ("P.command", 1),
            ("P.command", 0),
        ]
        assert r.plcs.spilled_m3["A"] == 0


def test_water_that_the_plc_pumped_while_the_service_was_paused_is_no_jump(tmp_path):
    with rig(waterworks(BRIEF), NOON, tmp_path, A=150) as r:
        r.run(1)
        drives = r.plcs.simulator.drives
        drives["VA"].hand = drives["P"].hand = True
        r.plcs.advance(1200)
        r.clock.advance(1200)
        drives["VA"].hand = drives["P"].hand = None
        r.run(3)
        assert r.plcs.volumes["A"] > 175
        assert not {"field.reading", "field.estimate", "field.link"} & dict(ever_raised(r)).keys()
