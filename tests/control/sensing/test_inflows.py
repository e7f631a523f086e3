"""A wet well in closed loop: its inflow is measured or inferred, and a storm is followed."""

from datetime import timedelta

import pytest

import pumpwise
from service.control.records import Cycle, DayTotal, Measurement
from service.field.simulated import SimulatedPlcs
from service.planning.solving.model_solver import ModelSolver
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Burst, Disturbances, Scenario
from tests.control.waterworks import written
from tests.plants import example, utc
from tests.rig import rig
from tests.works import NOON, fixed, supply, wet_well


@pytest.mark.parametrize("metered", [True, False])
def test_plan_expects_a_storm_within_the_hour_and_dry_weather_within_an_hour_of_its_end(metered):
    start, records = utc(NOON), []
    storm = Burst("sewers", start + timedelta(minutes=73), start + timedelta(minutes=183))
    trouble = Disturbances(bursts=(storm,), outflow_meters=metered, level_noise=0.001)
    run = Scenario(example("tunnel"), start, start + timedelta(hours=4.2), disturbances=trouble)
    trace = run_backtest(run, ModelSolver(), on_record=records.append)
    plans = [record.plan for record in records if isinstance(record, Cycle)]

    def expected_over_dry(time, ahead_h):
        plan = next(each for each in reversed(plans) if each.edges[0] <= time)
        then = time + timedelta(hours=ahead_h)
        dry_m3h = run.plant.inflows["sewers"].profile_m3h[then.astimezone(run.plant.timezone).hour]
        return plan.inflow_m3h["sewers"][plan.period_at(then)] / dry_m3h

    hour = timedelta(hours=1)
    assert expected_over_dry(storm.start, 0) == pytest.approx(1, abs=0.1)
    assert expected_over_dry(storm.start + hour, 0) == pytest.approx(2, abs=0.15)
    assert expected_over_dry(storm.start + hour, 4) > 1.7
    assert expected_over_dry(storm.end + hour, 1) == pytest.approx(1, abs=0.1)
    inflows = [r for r in records if isinstance(r, Measurement) and r.signal == "sewers.inflow"]
    assert {each.quality for each in inflows[1:]} == {"good" if metered else "uncertain"}
    assert {alarm.code for alarm in trace.alarms} == {"prices.stale"}  # It was given no prices.


@pytest.mark.parametrize("controller", ["mpc", "levels"])
def test_small_wet_well_rides_out_a_storm_that_triples_its_inflow(controller):
    plant = wet_well(dict.fromkeys("PQ", f"{fixed()}\nmax_starts_per_hour = 6"), top=20)
    run = pumpwise.simulate(
        plant,
        start=NOON,
        days=0.15,
        controller=controller,
        baseline=False,
        burst=[("I", "2026-01-12T13:07Z", 1.5, 3)],
        outflow_meters=False,
    )
    assert (run.minutes_outside_limits, run.starts_over_hourly_caps) == (0, 0)
    assert run.to_frame().T_m3.max() > 10


def test_day_totals_are_split_at_local_midnight_and_give_the_turnover():
    plant, records = supply({"P": fixed()}, '[controller]\nkind = "levels"'), []
    start = utc("2026-01-12T23:00Z")
    trace = run_backtest(
        Scenario(plant, start, start + timedelta(minutes=91)),
        ModelSolver(),
        on_record=records.append,
    )
    totals = {(r.time.day, r.subject): r for r in records if isinstance(r, DayTotal)}
    assert [totals[day, "P"].volume_m3 for day in (12, 13)] == pytest.approx([60, 30])
    assert [totals[day, "T"].volume_m3 for day in (12, 13)] == pytest.approx([25, 12.5])
    assert totals[12, "T"].stored_m3h == pytest.approx(trace.volumes_m3["T"][:60].mean())


def test_pumps_run_on_into_the_plcs_own_control_when_the_level_is_lost(tmp_path):
    plant = wet_well({"P": fixed()}, '[controller]\nkind = "levels"\nestimate_min = 1')
    with rig(plant, NOON, tmp_path, T=800) as r:
        r.run(2)
        r.plcs.simulator.plcs["main"].forced["T.volume"] = (0x7FC0, 0)
        r.run(4)
        assert (r.plcs.in_control, r.running()) == ({"main": False}, {"P"})
        assert ("P.command", 0) not in written(r)


def test_plcs_own_control_keeps_the_tunnel_flowing_through_a_storm():
    with SimulatedPlcs(
        example("tunnel"),
        utc(NOON),
        any_port=True,
        demand=lambda *_: 10_500,
        volumes={"tunnel": 100_000},
    ) as plcs:
        plcs.advance(3600)
        assert plcs.volumes["tunnel"] == pytest.approx(100_000 + 10_500 - 11_320, abs=20)
