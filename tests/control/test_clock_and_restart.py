import httpx
import pytest

from service.runtime.site import Site
from tests.control.waterworks import NOON, order, waterworks, written
from tests.plants import example, one_pump
from tests.rig import Rig, rig

NIGHT = "2026-01-13T00:30+01:00"
LOW = {"T1": 250, "T2": 250, "T3": 2400}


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


@pytest.mark.parametrize("step_s", [-56 * 365 * 86400, 86400])
def test_outage_holds_for_its_full_time_whichever_way_the_clock_steps(tmp_path, step_s):
    with rig(waterworks("poll_s = 10"), NOON, tmp_path, A=112) as r:
        r.run(1)
        order(r, "P", minutes=20)
        r.clock.step(step_s)
        r.run(18)
        assert r.plcs.in_control["main"] and r.plcs.volumes["A"] < 107
        assert ("P.command", 1) not in written(r)
