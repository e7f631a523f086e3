from datetime import timedelta
from threading import Event, Thread

from service.control.records import ControlMode
from service.planning.problem.problem import Problem
from service.runtime.site import Site
from tests.plants import example, one_pump, utc
from tests.rig import rig

NOON = "2026-01-12T12:00+01:00"


def test_new_plant_only_advises_until_it_is_set_to_auto_and_keeps_that_mode(tmp_path):
    with rig(example(), NOON, tmp_path, mode=None, T1=110) as r:
        r.run(12)
        assert r.loop.status().last_cycle.plan
        assert r.plcs.writes == r.plcs.heartbeats == []
        r.loop.set_mode(ControlMode.AUTO)
        r.run(1)
        assert r.plcs.in_control == {"main": True}
        url = f"sqlite:///{tmp_path}/pumpwise.db"
    with Site([r.plcs.plant], r.clock, url) as site:
        assert site.loops["three-tanks"].status().mode == "auto"


def test_plc_takes_over_when_the_plant_leaves_auto(tmp_path):
    with rig(example(), NOON, tmp_path) as r:
        r.run(1)
        assert r.plcs.in_control == {"main": True}
        r.loop.set_mode(ControlMode.OFF)
        r.run(3)
        assert r.plcs.in_control == {"main": False}


def test_command_is_applied_at_its_time_between_cycles_and_run_time_carries_over(tmp_path):
    prices = [("12:06", "12:08", -5.0), ("12:08", "20:00", 0.2), ("20:00", "12:00", 0.1)]
    prices += [("12:00", "12:06", 0.9)]
    with rig(one_pump(prices, "min_run_min = 15"), "2026-01-12T12:00Z", tmp_path, T=800) as r:
        r.run(40)
        start, stop = r.plcs.writes
    assert (start.value, stop.value) == (1, 0)
    assert start.time == utc("2026-01-12T12:06Z")
    assert timedelta(minutes=15) <= stop.time - start.time <= timedelta(minutes=18)


def test_measured_demand_replaces_the_profile_and_survives_a_restart(tmp_path):
    with rig(one_pump(demand=30), "2026-01-12T12:00Z", tmp_path) as r:
        r.run(65)
    hourly = one_pump(demand=10, controller="long_period_min = 60")
    with rig(hourly, "2026-01-12T13:10Z", tmp_path, **r.plcs.volumes) as r:
        r.run(1)
        problem = Problem.from_json(r.plcs.plant, r.loop.status().last_cycle.inputs)
    assert problem.demand_m3h["D"][problem.grid.period_ending(utc("2026-01-13T13:00Z"))] > 10.5


def test_heartbeat_goes_on_during_a_long_solve_until_the_last_command_runs_out(tmp_path):
    with rig(example(), NOON, tmp_path) as r:
        r.run(10)
        solving, finish, solve = Event(), Event(), r.site.solver.solve
        r.site.solver.solve = lambda *a: (solving.set(), finish.wait(), solve(*a))[-1]
        cycle = Thread(target=r.loop.run_due_cycles)
        cycle.start()
        solving.wait()
        following = []
        for _ in range(25 * 6):
            r.loop.tick()
            r.plcs.advance(10)
            r.clock.advance(10)
            following.append(r.plcs.in_control["main"])
        finish.set()
        cycle.join()
    assert all(following[: 20 * 6])
    assert not following[-1]
