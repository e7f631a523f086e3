from datetime import datetime
from itertools import cycle
from random import Random

import pytest

from plc_adapters.simulator.server import LinkFault
from service.control.records import GaugeState
from service.control.sensing.balance import Inflow
from service.control.sensing.gauge import Gauge
from service.runtime.site import Site
from tests.control.waterworks import NOON, ever_raised, order, waterworks, written
from tests.rig import Rig, rig

BRIEF = "poll_s = 10\nestimate_min = 2"
SLOW = "poll_s = 15"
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


def test_dead_gauge_is_never_valid_until_it_follows_the_flows_again(dead):
    dead.run(45)
    assert dead.alarms() == {("field.reading", "A")}
    assert not dead.plcs.in_control["main"] and not written(dead)
    shows(dead, "A.volume", float)
    dead.run(2)
    assert dead.plcs.in_control["main"] and not dead.alarms()


@pytest.mark.parametrize("metered", [True, False])
def test_gauge_that_wanders_near_zero_for_a_day_is_restored_only_by_following_the_flows(metered):
    gauge, wander = Gauge(waterworks(), "A", "A.volume"), Random(1)

    def pass_a_minute(inflow_m3h, reading_m3):
        inflow = Inflow(inflow_m3h, 0.85 * inflow_m3h, 1.15 * inflow_m3h)
        gauge.advance(1 / 60, inflow, 20 if metered else None, 20)
        gauge.check_reading(reading_m3, 0, 20)

    pass_a_minute(0, 192)
    for minute in range(1440):
        pass_a_minute(120 * (minute % 60 >= 50), wander.uniform(0, 6))
        assert gauge.latched_fault
    trusted = []
    for minute in range(120):
        pass_a_minute(0, 190 - minute / 3)
        trusted.append(not gauge.latched_fault)
    assert 60 <= trusted.index(True) <= 110


def test_dead_gauge_stays_rejected_over_a_restart(dead, tmp_path):
    dead.site.close()
    with Site([dead.plcs.plant], dead.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
        again = Rig(site, dead.plcs, dead.clock)
        again.run(15)
        assert again.alarms() == {("field.reading", "A")}
    assert not written(dead)


def test_gauge_that_dies_while_the_service_is_down_is_rejected(tmp_path):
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


@pytest.mark.parametrize("noise_m3", [0.1, 1.2])
def test_gauge_that_dies_in_a_gap_of_hours_gets_no_estimate_from_its_reading(tmp_path, noise_m3):
    with rig(waterworks("poll_s = 10"), NOON, tmp_path, A=192) as r:
        r.run(15)
        r.site.close()
        noise = Random(1)
        shows(r, "A.volume", lambda _: noise.uniform(0, noise_m3))
        r.plcs.advance(1)
        r.clock.advance(4 * 3600)
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(12)
            assert "frozen" in again.message("field.reading")
        assert r.plcs.volumes["A"] < 200 and "P" not in r.running()


def test_gauge_that_sticks_is_caught_though_a_valve_of_its_station_stands_half_way(tmp_path):
    with rig(waterworks(BRIEF), NOON, tmp_path, B=40) as r:
        valve = r.plcs.simulator.drives["VA"]
        valve.position, valve.faulted = 0.5, True
        r.run_until(lambda: "Q" in r.running(), minutes=5)
        shows(r, "B.volume", jittering(r.plcs.volumes["B"], 1))
        r.run_until(lambda: ("field.reading", "B") in r.alarms(), minutes=15)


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
    plant = waterworks(BRIEF, signals={"A": signals}, profile=[demand_m3h or 20] * 24)
    with rig(plant, NOON, tmp_path, demand=steady(DA=demand_m3h), A=start_m3) as r:
        r.run(3)
        before_m3 = r.plcs.volumes["A"]
        r.run(40)
        assert r.plcs.volumes["A"] == pytest.approx(before_m3)
        assert not [code for code, _ in ever_raised(r) if code.startswith("field.")]


@pytest.mark.parametrize("in_profile", [True, False])
def test_unmetered_demand_that_stops_for_hours_raises_no_alarm(tmp_path, in_profile):
    profile = [60] * 13 + [0 if in_profile else 60] * 11
    plant = waterworks(SLOW, signals={"A": "volume"}, profile=profile)

    def demand(name, time):
        return 60 * (time.hour < 13) if name == "DA" else 0

    with rig(plant, "2026-01-12T12:45Z", tmp_path, demand=demand, A=170) as r:
        r.run(180)
        assert not ever_raised(r)
        assert (("P.command", 1) in written(r)) != in_profile


def test_unmetered_gauge_that_sticks_high_is_caught_before_its_tank_is_low(tmp_path):
    with rig(waterworks(SLOW, signals={"A": "volume"}, profile=[60] * 24), NOON, tmp_path) as r:
        shows(r, "A.volume", jittering(150, 1))
        r.run_until(lambda: ("field.reading", "A") in r.alarms(), minutes=120)
        assert r.plcs.volumes["A"] > 60


def test_stuck_gauge_with_no_meter_is_caught_under_a_pump_of_less_than_twice_the_peak(tmp_path):
    plant = waterworks(BRIEF, signals={"A": "volume"}, profile=[70] * 13 + [20] * 11)
    with rig(plant, "2026-01-12T12:30Z", tmp_path, A=105) as r:
        r.run(28)
        shows(r, "A.volume", jittering(r.plcs.volumes["A"], 1))
        r.run_until(lambda: ("field.reading", "A") in r.alarms(), minutes=12)


def test_gauge_that_slides_down_against_the_meter_starts_no_pump(tmp_path):
    with rig(waterworks(BRIEF), NOON, tmp_path, A=192) as r:
        r.run(1)
        shows(r, "A.volume", lambda true_m3: max(true_m3 - (r.clock.monotonic() - 60) / 18, 0))
        r.run(65)
        assert "slid faster than the flows allow" in r.message("field.reading")
        assert not written(r)


def test_gauge_that_slid_and_was_accepted_gets_an_estimate_when_it_next_freezes():
    gauge, now = Gauge(waterworks(), "A", "A.volume"), datetime.fromisoformat(NOON)

    def read_until_rejected(readings_m3):
        for reading_m3 in readings_m3:
            gauge.advance(1 / 60, Inflow(0, 0, 0), 20, 20)
            gauge.check_reading(reading_m3, 0, 20)
            if gauge.latched_fault:
                break
        return gauge.latched_fault

    assert "slid" in read_until_rejected(range(190, 0, -3))
    assert not gauge.was_right_until_fault
    gauge.recall(GaugeState("waterworks", now, "A.volume", 150, 150, 150, False, ""), now)
    assert "frozen" in read_until_rejected(max(150 - minute / 3, 147) for minute in range(60))
    assert gauge.was_right_until_fault


def test_meter_that_fails_high_does_not_overrule_a_good_gauge(tmp_path):
    with rig(waterworks("poll_s = 10"), NOON, tmp_path, demand=steady(DA=0), A=191) as r:
        r.run(1)
        shows(r, "A.outflow", lambda _: 400)
        r.run(40)
        assert r.plcs.volumes["A"] < 201


def test_level_that_comes_every_five_minutes_does_not_interrupt_control(tmp_path):
    with rig(waterworks("poll_s = 10"), NOON, tmp_path, A=115) as r:
        sent = {}
        shows(r, "A.volume", lambda true_m3: sent.setdefault(r.clock.monotonic() // 300, true_m3))
        r.run(55)
        assert written(r) == [("VA.command", 1), ("P.command", 1)]
        assert r.plcs.in_control["main"]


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


def test_float_stops_the_filling_of_a_tank_that_should_have_shut_by_itself(tmp_path):
    plant = waterworks(keys={"A": "closes_when_full = true"}, signals={"A": "volume high_float"})
    with rig(plant, NOON, tmp_path, A=40) as r:
        r.run(3)
        shows(r, "A.high_float", lambda _: 1)
        r.run(0.25)
        assert written(r)[-1] == ("P.command", 0)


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
