import threading
from dataclasses import replace

import pytest

from plc_adapters.simulator.server import LinkFault
from service.control.field import Outcome, Quality
from service.field.standard_map import with_standard_map
from tests.field.rig import START, example, rig, with_settings

pytestmark = pytest.mark.timeout(60)


def four_plcs(**settings):
    plant = with_standard_map(example("four-pumps"), "127.0.0.1", 0, per_meter=True)
    return with_settings(plant, **settings)


def down(snapshot):
    return [link.plc for link in snapshot.links if not link.up]


def test_a_level_a_percentage_and_litres_all_read_in_the_plants_units():
    volumes = {"T1": 321, "T2": 234, "T3": 2345}
    with rig(example(), volumes=volumes, demand=lambda *_: 36) as r:
        values = r.values()
        assert values.keys() == r.field.signals.keys()
    assert {tank: values[f"{tank}.volume"] for tank in volumes} == pytest.approx(volumes, abs=0.05)
    assert values["T3.outflow"] == pytest.approx(36)


def test_each_read_is_fresh_and_stamped_with_the_injected_clock():
    with rig(example("linked-tanks")) as r:
        for _ in range(50):
            r.advance(20)
            reading = r.field.read().readings["low.volume"]
            assert reading.value == pytest.approx(r.plcs.volumes["low"], abs=1e-3)
            assert (reading.time, reading.taken_s) == (r.clock.now(), r.clock.monotonic())


def test_a_broken_loop_reads_as_bad_and_not_as_an_empty_tank():
    with rig(example()) as r:
        r.plcs.simulator.plcs["main"].forced["T1.level"] = (-6912 & 0xFFFF,)
        r.advance(5)
        reading = r.field.read().readings["T1.volume"]
    assert (reading.value, reading.quality) == (None, Quality.BAD)
    assert reading.reason.startswith("0.0 mA")


def test_a_command_is_confirmed_only_if_it_reads_back_the_same():
    with rig(example()) as r:
        r.field.read()
        assert r.field.write("P1", True).outcome is Outcome.CONFIRMED
        cleared = LinkFault(garble=lambda reply: b"\x01\x01\x00" if reply[0] == 1 else reply)
        r.plcs.simulator.units["main"].fault = cleared
        assert r.field.write("P1", True).outcome is Outcome.MISMATCH
        assert r.field.write("P9", True).outcome is Outcome.FAILED


def test_a_dead_plc_keeps_its_old_readings_takes_no_writes_and_comes_back():
    with rig(four_plcs()) as r:
        r.field.read()
        name = r.field.signals["P2.running"]
        unit = r.plcs.simulator.units[name]
        unit.fault = LinkFault(reset=True)
        r.advance(5)
        snapshot = r.field.read()
        assert down(snapshot) == [name]
        assert snapshot.readings["P2.running"].time == START
        assert snapshot.readings["P3.running"].time == r.clock.now()

        asked = unit.requests
        r.field.beat()
        assert r.field.write("P2", True).outcome is Outcome.FAILED
        assert unit.requests == asked
        assert len(r.plcs.heartbeats) == 3

        unit.fault = LinkFault()
        assert r.read_until(lambda each: not down(each)).readings["P2.running"].time > START


def test_a_hanging_plc_holds_up_neither_the_others_nor_later_polls():
    with rig(four_plcs(timeout_s=30), patience_s=1) as r:
        r.read_until(lambda each: not down(each))
        unit = r.plcs.simulator.units[r.field.signals["P2.running"]]
        unit.fault, asked = LinkFault(silent=True), unit.requests
        silent_from = r.clock.now()
        for _ in range(20):
            r.advance(5)
            readings = r.field.read().readings
            r.field.beat()
            assert readings["P3.running"].time == r.clock.now()
            assert readings["P2.running"].time <= silent_from
        # All twenty rounds passed while its first request was still waiting.
        assert unit.requests == asked + 1
        r.plcs.servers.hang_up()


def test_a_plc_that_never_answered_has_bad_readings():
    with rig(example()) as r:
        r.plcs.simulator.units["main"].fault = LinkFault(reset=True)
        snapshot = r.field.read()
    assert down(snapshot) == ["main"]
    assert {(each.value, each.quality) for each in snapshot.readings.values()} == {(None, "bad")}


def test_a_dead_device_behind_a_shared_gateway_is_asked_only_now_and_then():
    plant = four_plcs(port=5020)
    plcs = {n: p.model_copy(update={"device_id": i}) for i, (n, p) in enumerate(plant.plcs.items())}
    with rig(replace(plant, plcs=plcs)) as r:
        name = r.field.signals["P2.running"]
        r.plcs.simulator.units[name].fault = LinkFault(exception_code=11)
        for _ in range(10):
            assert down(r.field.read()) == [name]
            r.advance(1)
        assert r.plcs.simulator.units[name].requests == 1
        assert r.plcs.servers.accepted == 1


@pytest.mark.parametrize("left_behind", [1, 0x7FFF, 0xFFFF])
def test_the_first_beat_is_a_change_whatever_an_earlier_run_left(left_behind):
    with rig(example()) as r:
        plc = r.plcs.simulator.plcs["main"]
        plc.memory.answer(b"\x06\x00\x00" + left_behind.to_bytes(2))
        r.advance(120)
        assert r.values()["main.in_control"] == 0
        r.hold_control(5)
        assert r.values()["main.in_control"] == 1


def test_a_refused_heartbeat_shows_on_the_link():
    with rig(example()) as r:
        r.field.read()
        refusal = LinkFault(garble=lambda reply: b"\x86\x01" if reply[0] == 6 else reply)
        r.plcs.simulator.units["main"].fault = refusal
        r.field.beat()
        (link,) = r.field.read().links
    assert not link.up and "heartbeat" in link.reason


def test_closing_leaves_no_thread_behind():
    before = set(threading.enumerate())
    with rig(four_plcs()) as r:
        r.field.read()
    assert set(threading.enumerate()) <= before
