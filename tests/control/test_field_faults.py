from dataclasses import replace
from datetime import timedelta

import pytest

from plc_adapters.simulator.memory import exception_reply
from plc_adapters.simulator.server import LinkFault
from service.control.records import Override
from service.field.standard_map import with_standard_map
from service.planning.building.overrides import Change, Kind
from tests.plants import example, one_pump, with_settings
from tests.rig import rig

NIGHT = "2026-01-13T00:30+01:00"
LOW = {"T1": 250, "T2": 250, "T3": 2400}
"""P1 and P3 both run from here."""


def wired(plant, per_meter=False, **plc):
    plant = with_settings(plant.without_plcs(), poll_s=10, estimate_min=5)
    plant = with_standard_map(plant, "127.0.0.1", 0, per_meter=per_meter)
    changes = {"timeout_s": 0.3, **plc}
    return replace(plant, plcs={n: p.model_copy(update=changes) for n, p in plant.plcs.items()})


@pytest.fixture
def night(tmp_path):
    with rig(wired(example()), NIGHT, tmp_path, **LOW) as r:
        r.run(2)
        assert {"P1", "P3"} <= r.running()
        yield r
        assert r.plcs.violations == []


def recovers(r, minutes=3):
    r.run(minutes)
    assert r.loop.in_control
    assert all(r.plcs.in_control.values())
    assert not {code for code, _ in r.alarms()} - {"plan.target"}


@pytest.mark.parametrize(
    ("protocol", "fault"),
    [
        ("tcp", LinkFault(silent=True)),
        ("tcp", LinkFault(reset=True)),
        ("tcp", LinkFault(exception_code=4)),
        ("tcp", LinkFault(garble=lambda reply: reply[:-2])),
        ("rtu-over-tcp", LinkFault(delay_s=0.4)),
    ],
)
def test_plc_takes_over_while_its_link_is_bad_and_is_taken_back(tmp_path, protocol, fault):
    with rig(wired(example(), protocol=protocol), NIGHT, tmp_path, **LOW) as r:
        r.run(1)
        r.plcs.simulator.units["main"].fault = fault
        r.run(1)
        r.settle()
        r.run(1.5)
        assert r.loop.status().last_cycle.formulation == "released"
        assert {("field.link", "main"), ("field.reading", "P1")} & r.alarms()
        assert r.plcs.in_control == {"main": False}
        r.plcs.simulator.units["main"].fault = LinkFault()
        r.settle()
        recovers(r, 4)
        assert min(row["value"] or 999 for row in r.stored("measurements?signal=T1.volume")) > 200


def test_one_dead_plc_leaves_the_others_in_control(tmp_path):
    with rig(wired(example("four-pumps"), per_meter=True), NIGHT, tmp_path) as r:
        r.run(1)
        plant = r.plcs.plant
        dead = next(name for name, plc in plant.plcs.items() if not plant.tanks.keys() & plc.tags)
        r.plcs.simulator.units[dead].fault = LinkFault(reset=True)
        r.run(12)
        assert r.plcs.in_control == {name: name != dead for name in plant.plcs}
        assert ("field.link", dead) in r.alarms()
        assert r.loop.status().last_cycle.plan


def test_rebooted_plc_is_taken_back_and_its_pumps_started_again(night):
    night.plcs.reboot("main")
    night.run(0.5)
    assert "may have restarted" in night.message("dispatch.local")
    recovers(night)
    assert {"P1", "P3"} <= night.running()


def test_plc_that_serves_frozen_registers_is_rejected(night):
    night.plcs.simulator.plcs["main"].halted = True
    night.run(1)
    assert "program has stopped" in night.message("field.link")
    assert not night.loop.in_control
    night.plcs.simulator.plcs["main"].halted = False
    recovers(night)


@pytest.mark.parametrize(
    ("shown", "cause"),
    [((0x7FC0, 0), "bad"), (-300.0, "out of range"), (0.0, "impossible jump"), (None, "frozen")],
)
def test_bad_level_is_estimated_for_a_while_and_then_control_is_released(night, shown, cause):
    plc = night.plcs.simulator.plcs["main"]
    tank = "T3" if shown is not None else "T2" if night.plcs.devices["V1"] else "T1"
    signal, stuck = f"{tank}.volume", night.plcs.volumes[tank]
    if isinstance(shown, tuple):
        plc.forced[signal] = shown
    else:
        plc.distortions[signal] = lambda _: stuck if shown is None else shown
    night.run_until(lambda: ("field.estimate", tank) in night.alarms(), minutes=30)
    night.run(3)
    status = next(each for each in night.loop.status().tanks if each.name == tank)
    assert cause in night.message("field.estimate")
    assert status.estimated
    assert status.volume_m3 == pytest.approx(night.plcs.volumes[tank], abs=3)
    assert night.loop.in_control
    night.run(4)
    assert ("field.reading", tank) in night.alarms()
    assert night.plcs.in_control == {"main": False}
    plc.forced.clear()
    plc.distortions.clear()
    recovers(night)


@pytest.mark.parametrize(("how", "code"), [("faulted", "field.fault"), ("jammed", "field.failed")])
def test_pump_that_stops_is_planned_around_and_does_not_restart_by_itself(night, how, code):
    drive = night.plcs.simulator.drives["P1"]
    setattr(drive, how, True)
    night.run(2)
    cycle = night.loop.status().last_cycle
    assert (code, "P1") in night.alarms()
    assert cycle.trigger == "P1 is out"
    assert not any(cycle.plan.devices["P1"])
    assert drive.output is False
    setattr(drive, how, False)
    recovers(night, 18)
    assert "P1" in night.running()


def test_pump_in_hand_is_followed_and_comes_back_without_a_bump(tmp_path):
    plant = wired(one_pump((("00:00", "12:00", 0.5), ("12:00", "24:00", 0.01)), "min_run_min = 9"))
    with rig(plant, "2026-01-12T06:00Z", tmp_path) as r:
        r.run(1)
        r.plcs.simulator.drives["P"].hand = True
        r.run(3)
        assert ("field.hand", "P") in r.alarms()
        assert r.loop.status().last_cycle.plan.devices["P"][0] == 1
        r.plcs.simulator.drives["P"].hand = None
        for _ in range(12):
            r.run(1 / 3)
            assert r.running() == {"P"}
        r.run(6)
        assert r.running() == set()


def test_stuck_valve_is_planned_around_and_spills_nothing(tmp_path):
    with rig(wired(example()), NIGHT, tmp_path, T1=470, T2=250, T3=3000) as r:
        r.plcs.simulator.drives["V1"].jammed = True
        r.run_until(lambda: ("field.failed", "V1") in r.alarms(), minutes=50)
        assert "V1 is stuck" in r.message("field.failed")
        assert ("plan.limit", "T2") in r.alarms()
        r.run(20)
        assert r.plcs.volumes["T1"] <= 500
        assert r.plcs.violations == []


def test_tank_that_fills_faster_than_planned_is_stopped_at_its_maximum(tmp_path):
    plant = wired(one_pump((("06:00", "06:30", -1), ("06:30", "06:00", 1)), "min_run_min = 30"))
    with rig(plant, "2026-01-12T06:00Z", tmp_path, T=930) as r:
        r.plcs.physics.flow_factor = 3
        r.run(25)
        assert max(row["value"] for row in r.stored("measurements?signal=T.volume")) < 1001
        assert {"T nears a limit", "T is full"} & {cycle["trigger"] for cycle in r.stored("cycles")}
        assert r.running() == set()


def test_flow_below_the_table_raises_an_alarm_after_half_an_hour(night):
    night.plcs.physics.flow_factor = 0.7
    night.run(15)
    assert ("flow.table", "P1") not in night.alarms()
    night.run(20)
    assert ("flow.table", "P1") in night.alarms()


def test_burst_raises_an_alarm_that_outlasts_the_forecasts_learning(tmp_path):
    flow = {"D": 30}
    with rig(wired(one_pump(demand=30)), NIGHT, tmp_path, demand=lambda name, _: flow[name]) as r:
        r.run(5)
        flow["D"] = 62
        r.run(35)
        assert "A main may have burst" in r.message("flow.burst")
        r.run(90)
        assert ("flow.burst", "D") in r.alarms()
        flow["D"] = 30
        recovers(r, 35)


def test_station_whose_commands_do_not_take_is_left_to_its_plc(night):
    def refuse_coil_writes(request):
        return exception_reply(request, 4) if request[0] in (5, 15) else answer(request)

    unit = night.plcs.simulator.units["main"]
    answer, unit.answer = unit.answer, refuse_coil_writes
    now = night.clock.now()
    stop = Change(Kind.FORCE, "P1", now, now + timedelta(hours=1), on=False)
    night.loop.add_override(Override("three-tanks", now, stop, "test"))
    night.run(3)
    assert "The command to P1 did not take" in night.message("dispatch.write")
    assert "commands to P1 do not take" in night.loop.status().consequences[0].message
    assert night.plcs.in_control == {"main": False}


def test_valve_that_moves_by_itself_stops_the_pump_that_it_cuts_off(tmp_path):
    with rig(wired(example()), NIGHT, tmp_path) as r:
        now = r.clock.now()
        run = Change(Kind.FORCE, "P2", now, now + timedelta(hours=1), on=True)
        r.loop.add_override(Override("three-tanks", now, run, "test"))
        r.run(2)
        assert r.running() == {"P2", "V2"}
        valve = r.plcs.simulator.drives["V2"]
        valve.position, valve.jammed = 0.0, True
        r.run(0.5)
        assert r.running() == set()
