from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from service.control.records import Measurement
from service.forecast.curve import Curve
from service.planning.plans.plan import Rung
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Burst, Disturbances, Scenario
from service.simulation.score import saving_percent
from service.simulation.sweep import evaluate, run_sweep
from tests.plants import example, one_pump, utc

START = utc("2026-01-12T08:00+01:00")
NIGHT_RATE = (("00:00", "06:00", 0.05), ("06:00", "24:00", 0.2))


def scenario(plant, hours, start=START, **troubles):
    end = start + timedelta(hours=hours)
    return Scenario(plant, start, end, disturbances=Disturbances(**troubles))


def test_controller_comes_near_the_bound_and_beats_level_control():
    ours, levels = (
        evaluate(scenario(example().with_settings(kind=kind), 24))[1] for kind in ("mpc", "levels")
    )
    assert 0 <= ours.above_bound_percent < 3
    assert (ours.minutes_outside_limits, ours.short_runs, ours.cycles_without_plan) == (0, 0, 0)
    assert ours.targets_met == ours.targets == 3
    assert saving_percent(ours, levels) > 5
    assert levels.minutes_outside_limits == 0
    assert set(levels.rungs) == {Rung.LEVELS}


def test_bill_and_starts_are_those_of_the_trace():
    trace, score = evaluate(scenario(one_pump(NIGHT_RATE, demand=30), 24))
    running = trace.devices["P"]
    prices = np.array([0.05 if edge.hour < 6 else 0.2 for edge in trace.edges[:-1]])
    assert score.cost == pytest.approx(10 * running @ prices / 60)
    assert score.starts == (np.diff(running, prepend=0) > 0).sum() > 0
    assert trace.volumes_m3["T"][-1] == pytest.approx(500 + 100 * running.sum() / 60 - 30 * 24)


def test_same_inputs_give_the_same_trace_and_future_demand_changes_nothing_before_it():
    calm = scenario(example(), 6, utc("2026-01-12T21:00+01:00"), level_noise=0.005)
    later = calm.start + timedelta(hours=4)
    wild = replace(calm, demand_m3h={"D3": Curve((calm.start, later, calm.end), (90.0, 400.0))})
    calm = replace(calm, demand_m3h={"D3": Curve((calm.start, later, calm.end), (90.0, 90.0))})
    solver = local_solver()
    first, other, again = (run_backtest(each, solver) for each in (calm, wild, calm))
    for tank, volumes in first.volumes_m3.items():
        assert (volumes == again.volumes_m3[tank]).all()
        assert (volumes[:240] == other.volumes_m3[tank][:240]).all()
    assert first.volumes_m3["T3"][-1] > other.volumes_m3["T3"][-1] + 100


@pytest.mark.parametrize("troubles", [{"flow_factor": 0.9}, {"level_noise": 0.01}])
def test_limits_hold_when_the_plant_is_not_as_its_file_says(troubles):
    _, score = evaluate(scenario(example(), 25, **troubles))
    assert score.minutes_outside_limits == score.cycles_without_plan == 0


def test_burst_that_the_pump_cannot_match_is_announced_hours_before_the_limit():
    burst = Burst("D", START + timedelta(hours=1), START + timedelta(days=2), factor=2.4)
    trace, score = evaluate(scenario(one_pump(demand=60), 14, bursts=(burst,)))
    breach = trace.edges[np.flatnonzero(trace.volumes_m3["T"] < 100)[0]]
    warning = next(alarm for alarm in score.alarms if alarm.code == "plan.limit")
    assert warning.raised_at <= breach - timedelta(hours=2)
    assert "T will be below its minimum" in warning.message


def test_demand_is_inferred_from_level_and_inflow_where_there_is_no_meter():
    records = []
    run = scenario(one_pump(demand=60), 10, outflow_meters=False, level_noise=0.002)
    trace = run_backtest(run, local_solver(), on_record=records.append)
    flows = [r.value for r in records if isinstance(r, Measurement) and r.signal == "D.demand"]
    assert trace.devices["P"].any()
    assert np.mean(flows) == pytest.approx(60, rel=0.02)


def test_published_controller_switches_less_as_alpha_c_grows():
    night = utc("2026-01-13T00:00+01:00")
    plants = [example().with_settings(kind="published", alpha_c=alpha) for alpha in (0, 0.1)]
    free, costly = run_sweep([scenario(plant, 2, night) for plant in plants], workers=2)
    assert free.mode_changes > 2 * costly.mode_changes


def test_dask_cluster_gives_the_scores_of_a_local_run():
    distributed = pytest.importorskip("distributed")
    runs = [scenario(one_pump(NIGHT_RATE, demand=demand), 8) for demand in (20, 80)]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        scores = run_sweep(runs, dask_address=cluster.scheduler_address)
    assert [score.cost for score in scores] == [evaluate(run)[1].cost for run in runs]
    assert scores[0].cost < scores[1].cost


def test_stop_that_falls_between_two_cycles_is_made_at_its_minute():
    prices = (("11:30", "12:04", -1.0), ("12:04", "11:30", 1.0))
    trace, _ = evaluate(scenario(one_pump(prices, demand=1), 1, utc("2026-01-12T11:30Z")))
    assert trace.devices["P"].sum() == 34


def test_source_that_is_short_for_good_is_not_pumped_in_bursts():
    rules = "min_run_min = 15\nmin_rest_min = 15\nmax_starts_per_day = 6"
    source = one_pump(pump=rules, controller="long_period_min = 240", demand=30).source
    plant = parse_plant(f"""{source.replace("initial_m3 = 500", "initial_m3 = 100")}
        from = "S"
        [tanks.S]
        min_m3 = 30
        max_m3 = 300
        initial_m3 = 35
        [pumps.well]
        tariff = "A"
        to = "S"
        flow_m3h = 27
        power_kw = 4
    """)
    trace = run_backtest(scenario(plant, 3), local_solver())
    switches = np.flatnonzero(np.diff(trace.devices["P"], prepend=0))
    assert len(switches) >= 2 and np.diff(switches).min() >= 15
    assert trace.volumes_m3["T"].min() > 50


def test_noise_on_a_gauge_does_not_trip_the_cut_off_of_a_tank_that_is_nearly_full():
    plant = one_pump(NIGHT_RATE, tank='targets = [{ at = "06:00", volume_m3 = 980 }]')
    trace, score = evaluate(scenario(plant, 6, utc("2026-01-12T00:00Z"), level_noise=0.01))
    assert score.targets_met == 1
    assert "dispatch.full" not in {alarm.code for alarm in trace.alarms}
