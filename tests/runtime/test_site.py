import sqlite3
from contextlib import closing
from dataclasses import replace
from threading import Thread

import psutil
import pytest

from benchmarks.soak import soak
from service.control.records import ControlMode
from service.errors import InputError
from service.planning.plans.plan import Rung
from service.planning.solving.pool import SolverPool
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from tests.control.waterworks import NOON
from tests.plants import example, problem_at
from tests.rig import Rig, rig

NIGHT = "2026-01-13T00:30+01:00"
LOW = {"T1": 250, "T2": 250, "T3": 2400}


def test_control_goes_on_while_the_database_is_locked_and_no_record_is_lost(tmp_path):
    with rig(example(), NIGHT, tmp_path, **LOW) as r:
        with closing(sqlite3.connect(tmp_path / "pumpwise.db", 30)) as other:
            other.execute("BEGIN IMMEDIATE")
            r.run(5)
            assert {"P1", "P3"} <= r.running()
            r.run_until(lambda: ("store.down", "") in r.alarms(), minutes=600, pause_s=0.1)
        assert len(r.stored("commands")) == len(r.plcs.writes)
        minutes = r.stored("measurements?signal=T1.volume")
        assert len(minutes) == (r.clock.monotonic() - 5) // 60


def test_second_instance_on_the_same_sqlite_refuses_to_start(tmp_path):
    with rig(example(), NIGHT, tmp_path) as r, pytest.raises(InputError, match="already runs"):
        Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db")


def test_second_instance_with_its_own_database_sees_the_first_and_writes_nothing(tmp_path):
    (tmp_path / "other").mkdir()
    url = f"sqlite:///{tmp_path}/other/pumpwise.db"
    with rig(example(), NIGHT, tmp_path, **LOW) as r:
        r.run(1)
        with Site([r.plcs.plant], r.clock, url, mode=ControlMode.AUTO) as site:
            second, beats = Rig(site, r.plcs, r.clock), len(r.plcs.heartbeats)
            for _ in range(24):
                site.scheduler.tick(site.runners["three-tanks"])
                Lockstep(r.site, r.plcs, r.clock).step()
            assert len(r.plcs.heartbeats) == beats + 24
            assert ("field.rival", "") in second.alarms()
            assert r.loop.in_control


def test_fault_in_one_plants_cycle_releases_that_plant_alone(tmp_path):
    with rig(example(), NIGHT, tmp_path) as r:
        broken = replace(r.plcs.plant, name="broken", tariffs={})
        r.site.close()
        with Site([broken, r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            for runner in (*site.runners.values(), *site.runners.values()):
                r.plcs.advance(1)
                runner.tick()
                runner.run_due_cycles()
            rungs = [runner.status().last_cycle.formulation for runner in site.runners.values()]
    assert rungs[0] == "released" != rungs[1]


def test_hung_solver_does_not_hold_up_another_plant():
    problem = problem_at(example(), NIGHT)
    with closing(SolverPool(2)) as pool:
        pool.solve(problem, Rung.PENALTY, 60)
        hung = psutil.Process(pool.workers[0].pid)
        hung.suspend()
        waiting = Thread(target=pool.solve, args=(problem, Rung.PENALTY, 120))
        waiting.start()
        while not pool.workers[0]._lock.locked():
            waiting.join(0.01)
        assert pool.solve(problem, Rung.PENALTY, 60)
        assert waiting.is_alive()
        hung.resume()
        waiting.join()


def test_short_soak_with_random_faults_does_no_harm_and_loses_nothing(tmp_path):
    outcome = soak(0.4, 3, tmp_path, calm_h=0.3)
    assert outcome.faults.total() >= 6
    assert (outcome.violations, outcome.spilled_m3, outcome.unserved_m3) == (0, 0, 0)
    assert outcome.lost_records == 0
    assert outcome.in_control_at_end


def test_scheduler_waits_for_the_clocks_next_mark(tmp_path):
    with rig(example(), NOON, tmp_path) as r:
        r.run(1)
        next_run = r.site.scheduler.next_run("three-tanks")
    assert (next_run.minute % 10, next_run.second, next_run.microsecond) == (0, 0, 0)
