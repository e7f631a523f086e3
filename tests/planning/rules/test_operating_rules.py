import json
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from service.planning.fallback.ladder import decide
from service.planning.methods.errors import UnfitError
from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.methods.run_times import pump_runs
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Schedule, Switching
from service.planning.verifier.switches import count_switches
from service.planning.verifier.verified import RejectedError, verified
from service.plant.file.loader import PlantError, parse_plant
from service.simulation.scenario import Scenario
from service.simulation.sweep import evaluate
from tests.cli.command import pumpwise
from tests.plants import example, one_pump, problem_at, state_at, utc
from tests.rig import rig

MORNING = "2026-01-12T08:00Z"
SPIKY = [(f"{hour:02}:00", f"{hour + 1:02}:00", 0.3 if hour % 3 else 0.1) for hour in range(24)]
"""Cheap for one hour in three, which tempts a start each time."""


def edited(name, *changes):
    source = example(name).source.partition("[plcs")[0]
    for old, new in changes:
        assert old in source
        source = source.replace(old, new, 1)
    return parse_plant(source)


def solved(solver, plant, method="milp", switching=None, step=(60, None, 0), **options):
    state, layout = state_at(plant, MORNING), Layout(24, *step)
    problem = problem_for(plant, state, Method(method), layout, switching or Switching())
    return problem, solve_by(Method(method), problem, solver, **options).plan


@pytest.mark.parametrize("method", ["milp", "dp", "anneal", "genetic"])
def test_every_whole_method_honours_a_cap_on_switches_starts_and_run_time(solver, method):
    plant = one_pump(SPIKY, "max_starts_per_day = 2\nmin_run_min = 120", demand=30)
    rule = Switching(most=5, of="pumps")
    problem, plan = solved(solver, plant, method, rule)
    assert count_switches(problem, plan)["pumps"] <= 5
    assert plan.cost == pytest.approx(solved(solver, plant, "milp", rule)[1].cost, rel=0.02)
    assert plan.cost > solved(solver, one_pump(SPIKY, demand=30))[1].cost


@pytest.mark.parametrize("of", ["modes", "pumps"])
def test_dp_and_milp_agree_on_switching_as_a_cost(solver, of):
    plans = [
        solved(solver, example("four-pumps"), m, Switching(0.3, None, of)) for m in ("milp", "dp")
    ]
    milp, dp = (plan.cost + 0.3 * count_switches(problem, plan)[of] for problem, plan in plans)
    assert milp == pytest.approx(dp)


@pytest.mark.parametrize("method", ["anneal", "genetic"])
def test_search_comes_within_two_percent_of_the_optimum(solver, method):
    assert 48.9591 < solved(solver, example("four-pumps"), method)[1].cost < 48.9592 * 1.02


@pytest.mark.parametrize(
    ("name", "method", "words"),
    [("city", "dp", "too large"), ("linked-tanks", "genetic", "share the demand centre")],
)
def test_method_says_what_it_cannot_take(solver, name, method, words):
    with pytest.raises(UnfitError, match=words):
        solved(solver, example(name), method)


def test_two_step_lengths_are_all_whole(solver):
    _, plan = solved(solver, example("four-pumps"), step=(30, 120, 4))
    minutes = [(end - start).seconds // 60 for start, end in pairwise(plan.edges)]
    assert (minutes, plan.whole_periods) == ([30] * 8 + [120] * 10, 18)


def test_daily_starts_count_those_already_made_in_closed_loop():
    plant = one_pump(SPIKY, "max_starts_per_day = 2", controller="cycle_min = 30", demand=40)
    day = utc("2026-01-12T00:00Z")
    _, score = evaluate(Scenario(plant, day, day + timedelta(hours=23.9)))
    assert (score.starts, score.minutes_outside_limits) == (2, 0)


def test_limit_that_varies_with_time_is_kept_in_closed_loop():
    reserve = 'limits = [{ from = "10:00", to = "12:00", min_m3 = 700 }]'
    plant = one_pump((("13:00", "20:00", 0.01), ("20:00", "13:00", 0.3)), tank=reserve, demand=30)
    start = utc("2026-01-12T05:00Z")
    trace, score = evaluate(Scenario(plant, start, start + timedelta(hours=8)))
    assert trace.volumes_m3["T"][5 * 60 - 1 : 7 * 60].min() >= 700
    assert trace.volumes_m3["T"].max() < 850
    assert score.minutes_outside_limits == 0


def test_blending_ratio_holds_in_its_window_and_the_verifier_checks_it(solver):
    rule = 'blending = [{ sources = ["P1"], min_ratio = 0.08, from = "02:00", to = "05:00" }]'
    plant = edited("four-pumps", ("[tanks.R]", f"[tanks.R]\n{rule}"))
    problem, plan = solved(solver, plant)
    flows = np.array([plan.devices[pump] for pump in plant.pumps]).T * [5, 15, 25, 50]
    assert (flows[18:21, 0] >= 0.08 * flows[18:21].sum(axis=1)).all()
    assert solved(solver, plant, "dp")[1].cost == pytest.approx(plan.cost)
    free = solved(solver, example("four-pumps"))[1]
    with pytest.raises(RejectedError, match="at least 8% from P1"):
        verified(problem, Schedule(free.shares), Rung.TARGET)


def test_concentration_limit_bars_a_well_alone_in_the_hours_when_it_is_high(solver):
    nitrate = [70] * 4 + [40] * 20
    plant = edited(
        "three-tanks",
        (
            "[tanks.T3]",
            '[tanks.T3]\nblending = [{ substance = "nitrate", max_concentration = 50 }]',
        ),
        ("[pumps.P1]", f"[pumps.P1]\nconcentration.nitrate = {nitrate}"),
        *((f"[pumps.{p}]", f"[pumps.{p}]\nconcentration.nitrate = 5") for p in ("P2", "P3")),
    )
    _, plan = solved(solver, plant, "lp")
    alone = np.sum([plan.shares["wells"][mode] for mode in ("c5", "c6", "c7")], axis=0)
    assert alone[15:19].max() < 1e-6 < alone[19:23].min()


def test_rule_that_lacks_a_concentration_is_refused():
    rule = 'blending = [{ substance = "nitrate", max_concentration = 50 }]'
    with pytest.raises(PlantError, match=r"needs the concentration\.nitrate of P"):
        one_pump(tank=rule)


def test_aggregated_plan_runs_pumps_in_merit_order_at_the_stations_flow(solver):
    plant = parse_plant(
        example("four-pumps").source.replace('to = "R"', 'to = "R"\nmeter = "site"')
    )
    best, plan = (solved(solver, plant, "lp", aggregated=each)[1] for each in (False, True))
    for better, worse in (("P4", "P3"), ("P3", "P2"), ("P2", "P1")):
        pairs = zip(plan.devices[better], plan.devices[worse], strict=True)
        assert all(first > 0.999999 or second < 1e-6 for first, second in pairs)
    assert best.cost <= plan.cost < 1.1 * best.cost
    for pump in plant.pumps:
        runs = [run.stop - run.start for run in pump_runs(plant, plan) if run.pump == pump]
        hours = sum(runs, timedelta()) / timedelta(hours=1)
        assert hours == pytest.approx(sum(plan.devices[pump]), abs=0.01)


def test_planned_split_is_written_to_its_set_point_and_followed(tmp_path):
    with rig(example("linked-tanks"), MORNING, tmp_path, east=400, west=63) as r:
        r.run(3)
        written = {command["device"]: command["value"] for command in r.stored("commands")}
        assert written["centre.from_east"] == 100
        assert r.stored("measurements?signal=west.outflow")[-1]["value"] == 0


def test_network_keeps_its_limits_in_closed_loop():
    plant = example("linked-tanks").with_settings(cycle_min=20)
    _, score = evaluate(Scenario(plant, utc(MORNING), utc(MORNING) + timedelta(hours=16)))
    assert (score.minutes_outside_limits, score.cycles_without_plan) == (0, 0)


def test_compare_command_gives_each_methods_cost_or_reason():
    methods = [word for method in ("lp", "milp", "dp") for word in ("--method", method)]
    done = pumpwise("compare", "linked-tanks", "--start", "2026-01-12T00:00", *methods, "--json")
    lp, milp, dp = json.loads(done.stdout)["methods"]
    assert (lp["cost"], milp["cost"]) == pytest.approx((1446.6775, 1506.6))
    assert dp["cost"] is None
    assert "share the demand" in dp["note"]


def test_cap_with_a_start_for_every_period_does_not_starve_a_small_tank(solver):
    plant = one_pump(pump="max_starts_per_day = 48", controller="long_period_min = 240", demand=50)
    plant = parse_plant(plant.source.replace("max_m3 = 1000", "max_m3 = 200").replace("500", "150"))
    decision = decide(problem_at(plant, MORNING), solver)
    assert (decision.rung, decision.breaches) == (Rung.TARGET, ())
