import random
import socket

import pytest

from service.errors import InputError
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import with_address
from tests.field.rig import START, example, rig, with_settings

LOW = {"T1": 150, "T2": 150, "T3": 1000}


@pytest.mark.parametrize(
    ("name", "hours"), [("three-tanks", 72), ("four-pumps", 48), ("linked-tanks", 48), ("city", 1)]
)
def test_local_control_alone_keeps_tanks_within_limits_and_pumps_in_the_table(name, hours):
    plant = example(name)
    with SimulatedPlcs(plant, START, any_port=True) as plcs:
        for _ in range(hours * 6):
            plcs.advance(600)
            for tank, volume in plcs.volumes.items():
                assert plant.tanks[tank].min_m3 < volume < plant.tanks[tank].max_m3
        assert plcs.violations == []


def test_taking_control_changes_nothing_and_losing_it_falls_back_after_the_watchdog():
    with rig(example(), volumes=LOW) as r:
        r.advance(300)
        before, values = r.plcs.devices, r.values()
        assert before["P1"] and before["P3"]
        assert {device: values[f"{device}.command"] for device in before} == before

        r.hold_control(120)
        assert r.plcs.in_control == {"main": True}
        assert r.plcs.devices == before

        r.field.write("P1", False)
        r.field.beat()
        r.advance(59)
        assert r.plcs.devices["P1"] is False
        r.advance(10)
        assert r.plcs.in_control == {"main": False}
        assert r.plcs.devices["P1"] is True
        assert r.plcs.violations == []


def test_commands_are_logged_but_not_followed_without_a_heartbeat():
    with rig(example()) as r:
        r.field.read()
        r.field.write("P1", True)
        r.advance(30)
        assert (r.plcs.devices["P1"], r.values()["P1.command"]) == (False, 0)
        assert [(w.time, w.signal, w.value) for w in r.plcs.writes] == [(START, "P1.command", 1)]


def test_a_valve_takes_time_to_travel_and_a_pump_then_meters_its_mode():
    with rig(example(), volumes={"T3": 3000}) as r:
        alive = r.values()["main.alive"]
        r.hold_control(5)
        r.field.write("V2", True)
        r.hold_control(10)
        assert (r.values()["V2.open"], r.values()["V2.closed"]) == (0, 0)
        r.hold_control(10)
        r.field.write("P3", True)
        r.hold_control(5)
        values = r.values()
        assert (values["V2.open"], values["P3.flow"], values["P3.power"]) == (1, 120, 7)
        assert values["main.alive"] != alive
        assert r.plcs.violations == []


@pytest.mark.parametrize(
    ("commands", "described"),
    [
        (["P2"], "P2 running, V1 closed, V2 closed"),
        (["P2", "V2"], "P2 running, V1 closed, V2 travelling"),
    ],
)
def test_a_pump_run_with_no_open_path_is_a_violation(commands, described):
    with rig(example()) as r:
        r.field.read()
        r.hold_control(5)
        for device in commands:
            r.field.write(device, True)
        r.hold_control(30)
        assert [each.description for each in r.plcs.violations] == [described]


def test_the_interlock_stops_only_the_pump_that_fills_an_overflowing_tank():
    with rig(example(), volumes={"T1": 520, "T3": 2500}) as r:
        r.field.read()
        r.hold_control(5)
        r.field.write("P1", True)
        r.field.write("P3", True)
        r.hold_control(600)
        assert (r.plcs.devices["P1"], r.plcs.devices["P3"]) == (True, False)
        assert r.plcs.spilled_m3["T1"] < 0.1
        assert r.plcs.violations == []


@pytest.mark.parametrize("seed", range(10))
def test_local_control_takes_over_safely_from_any_mode(seed):
    plant, chance = example(), random.Random(seed)
    volumes = {name: chance.uniform(t.min_m3, t.max_m3) for name, t in plant.tanks.items()}
    mode = plant.stations["wells"].modes[seed]
    with rig(plant, volumes=volumes) as r:
        r.field.read()
        r.field.beat()
        for commands in (mode.valves, dict.fromkeys(mode.pumps, True)):
            for device, on in commands.items():
                r.field.write(device, on)
            r.hold_control(30)
        assert plant.stations["wells"].mode_of(r.plcs.devices) == mode
        r.advance(2 * 3600)
        assert r.plcs.violations == []


def test_local_control_works_around_a_tripped_pump():
    with rig(example(), volumes={"T3": 1000}) as r:
        r.plcs.simulator.drives["P1"].faulted = True
        r.advance(300)
        values = r.values()
        assert (values["P1.fault"], values["P1.running"], values["P3.flow"]) == (1, 0, 120)
        assert r.plcs.violations == []


def test_demand_follows_the_profile_in_local_time():
    with rig(example(), noise=0) as r:
        assert r.values()["T1.outflow"] == pytest.approx(18.7)  # 07:00 UTC is 08:00 in Madrid.


def test_a_serial_plc_is_simulated_on_loopback_as_rtu_over_tcp(tmp_path):
    plant = with_settings(example(), protocol="serial", host=None, serial_port=str(tmp_path))
    with rig(plant) as r:
        plc = r.plcs.plant.plcs["main"]
        assert (plc.protocol, plc.host) == ("rtu-over-tcp", "127.0.0.1")
        assert r.values()["T3.volume"] == 3640


def test_a_port_in_use_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        plant = with_address(example(), "main", *taken.getsockname())
        with pytest.raises(InputError, match=r"plcs\.main cannot be simulated on 127"):
            SimulatedPlcs(plant, START)
