from itertools import pairwise

import pytest

from plc_adapters.simulator.memory import exception_reply
from plc_adapters.simulator.server import LinkFault
from service.control.cycle.override_checks import left_open
from service.control.records import ControlMode
from tests.control.waterworks import NOON, ever_raised, order, waterworks, written
from tests.rig import rig

LOW = {"A": 40, "B": 40}
"""Both pumps are wanted from here."""
PULSED = {"P": "start stop running", "VA": "open_command close_command open closed"}
MPC = 'kind = "mpc"\nlong_period_min = 240'


def seconds_of(r, signal, value):
    """When the PLC first received it."""
    write = next(each for each in r.plcs.writes if (each.signal, each.value) == (signal, value))
    return write.time.timestamp()


def seconds_until(r, happened):
    began_s = r.clock.monotonic()
    r.run_until(happened, minutes=5)
    return r.clock.monotonic() - began_s


@pytest.mark.parametrize("pulse_s", [None, 2])
def test_pulsed_pump_and_valve_get_one_pulse_for_each_move(tmp_path, pulse_s):
    with rig(waterworks(signals=PULSED, pulse_s=pulse_s), NOON, tmp_path, A=111) as r:
        r.run(6)
        assert r.running() == {"P", "VA"}
        order(r, "VA", False)
        r.run(4)
        assert not r.running() & {"P", "VA"}
        assert not r.plcs.violations
        pulses = ["VA.open_command", "P.start", "P.stop", "VA.close_command"]
        assert [signal for signal, value in written(r) if value] == pulses
        assert [signal for signal, value in written(r) if not value] == (pulses if pulse_s else [])
        assert not [code for code, _ in ever_raised(r) if code.startswith(("field", "dispatch"))]


@pytest.mark.parametrize("pulse_s", [None, 2])
def test_pump_whose_start_pulse_is_refused_counts_as_failed_and_is_tried_again(tmp_path, pulse_s):
    def refuse_the_start(request):
        is_start = request[0] in (5, 15) and int.from_bytes(request[1:3]) == address
        return exception_reply(request, 4) if is_start else answer(request)

    plant = waterworks(signals=PULSED, pulse_s=pulse_s)
    address = plant.plcs["main"].tags["P"]["start"].address
    with rig(plant, NOON, tmp_path, A=40) as r:
        unit = r.plcs.simulator.units["main"]
        answer, unit.answer = unit.answer, refuse_the_start
        r.run(4)
        assert ("field.failed", "P") in ever_raised(r)
        unit.answer = answer
        r.run_until(lambda: "P" in r.running(), minutes=20)


def test_stop_pulse_whose_reply_is_lost_is_still_cleared_so_that_the_next_can_act(tmp_path):
    def garble_replies_to_coils(request):
        reply = answer(request)
        return exception_reply(request, 4) if request[0] in (5, 15) else reply

    with rig(waterworks(signals=PULSED, pulse_s=2), NOON, tmp_path, A=40) as r:
        r.run(3)
        unit, before = r.plcs.simulator.units["main"], len(r.plcs.writes)
        answer, unit.answer = unit.answer, garble_replies_to_coils
        order(r, "P", False)
        r.run(1)
        assert written(r, before) == [("P.stop", 1), ("P.stop", 0)]


@pytest.mark.parametrize("on", [None, False])
def test_open_pulse_is_not_repeated_once_its_valve_is_booked_out_or_forced_shut(tmp_path, on):
    with rig(waterworks(signals=PULSED), NOON, tmp_path, A=111) as r:
        r.plcs.simulator.drives["VA"].jammed = True
        r.run_until(lambda: written(r).count(("VA.open_command", 1)) == 2, minutes=10)
        order(r, "VA", on)
        r.run(1.5)
        assert written(r).count(("VA.open_command", 1)) == 2


def test_limit_switch_that_flickers_stops_its_pump_once_and_raises_an_alarm(tmp_path):
    with rig(waterworks(), NOON, tmp_path, A=40) as r:
        r.run(3)
        before, distortions = len(r.plcs.writes), r.plcs.simulator.plcs["main"].distortions
        distortions["VA.open"] = lambda is_open: is_open and r.clock.monotonic() % 60 != 0
        r.run(8)
        assert written(r, before) == [("P.command", 0)]
        assert "VA has left its position" in r.message("field.failed")


def test_alarm_says_so_when_the_filling_of_a_full_tank_cannot_be_stopped(tmp_path):
    with rig(waterworks(), NOON, tmp_path, B=197) as r:
        r.run(1)
        r.plcs.simulator.drives["Q"].hand = True
        r.run(8)
        assert "goes on, and must be stopped on site" in r.message("field.tank_high")


def test_pumps_start_in_turn_and_only_once_the_valve_has_settled(tmp_path):
    with rig(waterworks("start_pause_s = 45\nvalve_settle_s = 30"), NOON, tmp_path, **LOW) as r:
        r.run_until(lambda: "VA" in r.running(), minutes=2)
        arrived_s = r.plcs.time.timestamp()
        r.run(3)
        first_s, second_s = sorted(seconds_of(r, f"{pump}.command", 1) for pump in "PQ")
    assert 30 <= first_s - arrived_s <= 40
    assert 45 <= second_s - first_s <= 60


def test_operators_stop_does_not_wait_for_a_valve_that_has_stuck(tmp_path):
    with rig(waterworks(), NOON, tmp_path, B=40) as r:
        order(r, "Q", True)
        order(r, "VB", False)
        r.run(2)
        r.plcs.simulator.drives["VA"].jammed = True
        order(r, "VA", True)
        r.run_until(lambda: ("VA.command", 1) in written(r), minutes=1)
        r.run(0.5)
        assert r.running() == {"Q"}
        for override in r.loop.overrides.current()[:1]:
            r.loop.cancel_override(override.id)
        order(r, "Q", False)
        assert seconds_until(r, lambda: ("Q.command", 0) in written(r)) <= 5


def test_pump_that_fills_a_tank_of_unknown_level_is_stopped_before_the_release(tmp_path):
    with rig(waterworks("estimate_min = 0"), NOON, tmp_path, A=40) as r:
        r.run(2)
        r.plcs.simulator.plcs["main"].forced["A.volume"] = (0x7FC0, 0)
        assert seconds_until(r, lambda: "P" not in r.running()) <= 15
        assert r.plcs.in_control["main"]
        r.run(2)
        assert not r.plcs.in_control["main"]


def test_station_on_two_plcs_is_stopped_through_the_one_that_still_answers(tmp_path):
    with rig(waterworks(far=("VA", "VB")), NOON, tmp_path, A=40) as r:
        r.run(3)
        assert "P" in r.running()
        r.plcs.simulator.units["far"].fault = LinkFault(reset=True)
        r.run_until(lambda: "P" not in r.running(), minutes=1)
        assert r.plcs.in_control == {"main": True, "far": True}
        r.run(2)
        assert r.alarms() == {("field.link", "far")}


def test_booked_out_valve_is_not_opened_for_a_pump_that_runs_in_hand(tmp_path):
    with rig(waterworks(), NOON, tmp_path) as r:
        r.run(1)
        order(r, "VA")
        order(r, "VB")
        r.plcs.simulator.drives["P"].hand = True
        r.run(5)
        assert ("field.hand", "P") in r.alarms()
        assert not [signal for signal, _ in written(r) if signal.startswith("V")]


@pytest.mark.parametrize(("stop_first", "sent"), [(True, [("P.command", 0)]), (False, [])])
def test_stop_is_sent_if_it_was_ordered_before_the_mode_was_set_to_off(tmp_path, stop_first, sent):
    with rig(waterworks(), NOON, tmp_path, **LOW) as r:
        r.run(3)
        before = len(r.plcs.writes)
        orders = [lambda: order(r, "P"), lambda: r.loop.set_mode(ControlMode.OFF)]
        for give in orders if stop_first else reversed(orders):
            give()
        r.run(0.5)
        assert written(r, before) == sent


def test_stop_that_is_refused_as_auto_is_left_is_written_again_and_its_pulse_ended(tmp_path):
    with rig(waterworks(signals=PULSED, pulse_s=2), NOON, tmp_path, A=40) as r:
        r.run(3)
        unit, before = r.plcs.simulator.units["main"], len(r.plcs.writes)
        answer = unit.answer
        unit.answer = lambda pdu: exception_reply(pdu, 4) if pdu[0] in (5, 15) else answer(pdu)
        order(r, "P")
        r.loop.set_mode(ControlMode.OFF)
        r.run(0.25)
        unit.answer = answer
        r.run(2)
        assert written(r, before) == [("P.stop", 1), ("P.stop", 0)]


@pytest.mark.parametrize(("position", "words"), [(1, "will not be moved"), (0.3, "still travel")])
def test_booking_out_a_valve_that_is_not_closed_warns_of_what_it_will_do(tmp_path, position, words):
    with rig(waterworks(), NOON, tmp_path) as r:
        valve = r.plcs.simulator.drives["VA"]
        valve.position, valve.faulted = position, True
        r.run(1)
        order(r, "VA")
        (outage,) = r.loop.status().overrides
        (warning,) = left_open(r.plcs.plant, outage.change, r.loop.seen)
        assert words in warning


def test_valve_that_is_booked_out_while_open_stays_so_and_its_pump_stops(tmp_path):
    with rig(waterworks(), NOON, tmp_path, A=40) as r:
        r.run(2)
        before = len(r.plcs.writes)
        order(r, "VA")
        r.run(12)
        assert written(r, before) == [("P.command", 0)]
        assert r.running() == {"VA"}


@pytest.mark.parametrize("accepted", [False, True])
def test_pump_starts_on_an_assumed_position_only_where_the_plant_file_accepts_it(
    tmp_path, accepted
):
    keys = {"VA": f"travel_timeout_s = 60\nassume_position = {str(accepted).lower()}"}
    with rig(waterworks(keys=keys, signals={"VA": "command closed"}), NOON, tmp_path, A=40) as r:
        r.run(4)
        assert (("P.command", 1) in written(r)) == accepted
        if not accepted:
            assert "assume_position" in r.message("plan.released")


@pytest.mark.parametrize("controller", ["", MPC])
def test_pump_that_is_forced_on_stays_off_once_its_tank_is_full(tmp_path, controller):
    with rig(waterworks(f"poll_s = 10\n{controller}"), NOON, tmp_path, B=190) as r:
        r.run(1)
        order(r, "Q", True, minutes=120)
        r.run(70)
        assert [value for signal, value in written(r) if signal == "Q.command"] == [1, 0]
        assert ever_raised(r) == [("rule.order", "Q")]
        assert r.plcs.volumes["B"] < 200


def test_stopping_one_pump_leaves_its_neighbours_minimum_run_alone(tmp_path):
    keys = dict.fromkeys("PQ", "min_run_min = 20")
    with rig(waterworks(f"poll_s = 10\n{MPC}", keys=keys), NOON, tmp_path, A=150, B=150) as r:
        order(r, "P", True, minutes=2)
        order(r, "Q", True, minutes=2)
        r.run(4)
        assert {"P", "Q"} <= r.running()
        order(r, "P", False)
        r.run(0.5)
        assert "P" not in r.running()
        held_min = r.loop.status().last_cycle.inputs["state"]["held_min"]
        assert held_min.keys() == {"Q"} and held_min["Q"] >= 15
        r.run(15)
        assert ("Q.command", 0) not in written(r)
        assert not ever_raised(r)


@pytest.mark.parametrize("controller", ["", MPC])
def test_change_of_path_that_stops_a_pump_keeps_its_timers(tmp_path, controller):
    keys = {"P": "min_run_min = 10\nmin_rest_min = 10"}
    with rig(waterworks(f"poll_s = 10\n{controller}", keys=keys), NOON, tmp_path, A=35, B=35) as r:
        order(r, "Q", minutes=300)
        r.run(100)
        times_s = [each.time.timestamp() for each in r.plcs.writes if each.signal == "P.command"]
        assert {("VA.command", 0), ("VB.command", 1)} <= set(written(r))
        assert min(after - before for before, after in pairwise(times_s)) >= 600
        assert not [code for code, _ in ever_raised(r) if code.startswith(("rule", "dispatch"))]
