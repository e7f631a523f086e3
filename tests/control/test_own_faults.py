import sqlite3
from contextlib import closing
from dataclasses import replace
from threading import Thread

import httpx
import psutil
import pytest

from benchmarks.soak import soak
from service.clock import SimulatedClock
from service.control.cycle import conditions, planner
from service.control.cycle.controller import Situation
from service.control.records import ControlMode
from service.control.sensing.availability import Availability
from service.errors import InputError
from service.planning.plans.plan import Rung
from service.planning.solving.model_solver import ModelSolver
from service.planning.solving.pool import SolverPool
from service.planning.solving.solver import SolverError
from service.plant.file.loader import parse_plant
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from tests.control.waterworks import NOON, order, waterworks, written
from tests.plants import example, one_pump, problem_at, state_at, utc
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


@pytest.mark.parametrize("step_s", [-3600, 86400])
def test_clock_step_brings_a_new_plan_and_loses_no_minute(tmp_path, step_s):
    with rig(example(), NIGHT, tmp_path, **LOW) as r:
        r.run(65 if step_s < 0 else 2)
        r.clock.step(step_s)
        r.run(5)
        assert ("clock.step", "") in r.alarms()
        assert r.loop.status().last_cycle.trigger in ("the clock stepped", "schedule")
        assert r.loop.in_control and r.plcs.in_control["main"]
        assert len(r.stored("measurements?signal=T1.volume")) == r.clock.monotonic() // 60 - 1


def test_readiness_follows_the_age_of_the_last_good_cycle(tmp_path):
    with rig(example(), NIGHT, tmp_path) as r:
        r.run(1)
        assert httpx.get(f"{r.site.web.url}/readyz").status_code == 200
        r.plcs.simulator.plcs["main"].halted = True
        r.run(27)
        assert httpx.get(f"{r.site.web.url}/readyz").status_code == 503


def test_restart_keeps_timers_and_start_counts_and_switches_nothing(tmp_path):
    prices = [("12:00", "12:04", -5.0), ("12:04", "20:00", 0.5), ("20:00", "12:00", 0.1)]
    with rig(one_pump(prices, "min_run_min = 15"), "2026-01-12T12:00Z", tmp_path, T=800) as r:
        r.run(9)
        r.site.close()
        with Site([r.plcs.plant], r.clock, f"sqlite:///{tmp_path}/pumpwise.db") as site:
            again = Rig(site, r.plcs, r.clock)
            again.run(12)
            assert again.loop.status().pumps[0].starts_today == 1
        start, stop = r.plcs.writes
    assert 15 <= (stop.time - start.time).total_seconds() / 60 <= 18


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


def test_plan_that_cannot_be_put_into_words_is_still_carried_out(tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "next_actions", lambda *_: [][0])
    monkeypatch.setattr(conditions, "describe_miss", lambda *_: [][0])
    with rig(example(), NIGHT, tmp_path, **LOW) as r:
        r.run(2)
        assert r.loop.status().last_cycle.plan.misses
        assert {"P1", "P3"} <= r.running() and r.plcs.in_control["main"]


def test_outlook_that_hangs_uses_the_cycles_own_deadline_and_raises_an_alarm():
    charged = one_pump().source.replace(
        "[pumps.P]", "demand_charges = [{ price_per_kw = 5 }]\n[pumps.P]"
    )
    plant, clock, allowed_s = parse_plant(charged), SimulatedClock(utc(NIGHT)), []

    class HangsOnTheWeek(ModelSolver):
        def solve(self, problem, rung, seconds):
            allowed_s.append(clock.monotonic() + seconds)
            if problem.grid.whole:
                return super().solve(problem, rung, 600)
            clock.advance(seconds)
            raise SolverError("the solver was stopped")

    planning = planner.Planner(plant, HangsOnTheWeek(), clock.monotonic)
    began_s = clock.monotonic()
    decision = planning.solve(Situation(state_at(plant, NIGHT), {})).decision
    assert decision.plan and len(allowed_s) > 1
    assert max(allowed_s) <= began_s + plant.settings.solve_deadline_s
    found = planning.conditions(decision, Availability({}, {}, {}))
    assert [condition.code for condition in found] == ["plan.outlook"]


@pytest.mark.parametrize("step_s", [-56 * 365 * 86400, 86400])
def test_outage_holds_for_its_full_time_whichever_way_the_clock_steps(tmp_path, step_s):
    with rig(waterworks("poll_s = 10"), NOON, tmp_path, A=112) as r:
        r.run(1)
        order(r, "P", minutes=20)
        r.clock.step(step_s)
        r.run(18)
        assert r.plcs.in_control["main"] and r.plcs.volumes["A"] < 107
        assert ("P.command", 1) not in written(r)
