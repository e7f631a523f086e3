"""The plants that most utilities have, in closed loop."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from service.forecast.curve import Curve
from service.plant.file.loader import parse_plant
from service.simulation.scenario import Disturbances, Scenario
from service.simulation.score import runs_of
from service.simulation.summary import summary_rows
from service.simulation.sweep import evaluate
from tests.plants import FLAT, PEAKY_M3H, WELL, chain, tower, utc

MONDAY = utc("2026-05-11T00:00Z")


def run(plant, hours, first_hour=0, demand_factor=1.0, **disturbances):
    edges = tuple(MONDAY + timedelta(hours=n) for n in range(49))
    demand = Curve(edges, tuple(demand_factor * flow for flow in PEAKY_M3H * 2))
    start, end = edges[first_hour], edges[first_hour + hours]
    return evaluate(Scenario(plant, start, end, {"D": demand}, {}, Disturbances(**disturbances)))


def by_levels(plant):
    return plant.with_settings(kind="levels")


def codes(score):
    return {alarm.code for alarm in score.alarms}


def test_scarce_starts_last_the_day_though_demand_is_above_its_forecast():
    _, score = run(tower(pump="max_starts_per_day = 6"), 24, demand_factor=1.08)
    assert (score.minutes_outside_limits, codes(score)) == (0, set())
    assert score.starts <= 6
    assert score.above_bound_percent < 3


def test_cap_with_no_start_to_spare_is_kept():
    _, score = run(tower(76, pump="max_starts_per_day = 5"), 24)
    assert (score.minutes_outside_limits, score.starts) == (0, 5)


@pytest.mark.parametrize("kind", ["mpc", "levels"])
def test_twins_take_turns(kind):
    twin = '[pumps.Q]\ntariff = "A"\nto = "T"\nflow_m3h = 54\npower_kw = 14'
    trace, _ = run(tower(40, periods=FLAT, more=twin).with_settings(kind=kind), 7, first_hour=9)
    minutes = [trace.devices[pump].sum() for pump in "PQ"]
    assert min(minutes) > 0.35 * sum(minutes)


def test_cap_that_is_too_small_gives_way_to_the_tank_and_says_so():
    _, score = run(tower(pump="max_starts_per_day = 1"), 10, first_hour=6)
    assert score.minutes_outside_limits == 0
    assert 1 < score.starts <= 4
    assert codes(score) == {"rule.starts"}
    assert "P's cap on starts a day gives way" in score.alarms[0].message
    assert score.alarms[0].raised_at == MONDAY + timedelta(hours=6)


def test_minimum_run_that_the_tower_cannot_take_gives_way_before_its_limit():
    trace, score = run(tower(70, pump="min_run_min = 180", initial_m3=28), 4, first_hour=5)
    assert trace.volumes_m3["T"].min() > 25.5
    assert codes(score) == {"rule.timer"}


def test_short_source_is_not_pumped_in_bursts_though_no_minimum_run_fits_in_it():
    plant = chain(well_m3h=20, booster="min_run_min = 90")
    low = replace(plant.tanks["T"], initial_m3=plant.tanks["T"].min_m3 + 10)
    trace, _ = run(replace(plant, tanks={**plant.tanks, "T": low}), 4, first_hour=7)
    lengths_min = [end - start for start, end in runs_of(trace.devices["P"]) if end < 240]
    assert lengths_min and min(lengths_min) >= 10
    # Water is short for good, so the source shares the shortage, but stays above its cut-off.
    assert trace.volumes_m3["G"].min() > 5


@pytest.mark.parametrize("kind", ["mpc", "levels"])
def test_minimum_run_gives_way_to_the_source_that_it_would_drain(kind):
    plant = chain(well_m3h=25, booster="min_run_min = 120").with_settings(kind=kind)
    low = replace(plant.tanks["T"], initial_m3=45)
    _, score = run(replace(plant, tanks={**plant.tanks, "T": low}), 4, first_hour=5)
    assert score.minutes_outside_limits == 0
    assert "rule.timer" in codes(score)


@pytest.mark.parametrize("kind", ["mpc", "levels"])
def test_cap_on_a_well_gives_way_to_the_tower_beyond_its_ground_tank(kind):
    plant = chain(well_m3h=45).with_settings(kind=kind)
    capped = {name: replace(pump, max_starts_per_day=1) for name, pump in plant.pumps.items()}
    small = replace(plant.tanks["T"], max_m3=70, initial_m3=50)
    plant = replace(plant, pumps=capped, tanks={**plant.tanks, "T": small})
    trace, score = run(plant, 10, first_hour=2)
    assert trace.volumes_m3["T"].min() > 24.5
    assert any("W's cap on starts a day gives way" in alarm.message for alarm in score.alarms)


def test_one_alarm_stands_from_hours_before_a_start_beyond_the_cap_until_it_is_made():
    trace, score = run(tower(pump="max_starts_per_day = 3"), 16, first_hour=5)
    (alarm,) = (alarm for alarm in score.alarms if "today" in alarm.message)
    excess = trace.edges[runs_of(trace.devices["P"])[3][0]]
    assert alarm.raised_at + timedelta(hours=4) < excess < alarm.cleared_at


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("max_starts_per_day = 6", "P has a cap of 6 on its starts a day"),
        ("min_run_min = 60\nmax_starts_per_day = 40", "P has a minimum run of 60 minutes"),
    ],
    ids=["cap", "timer"],
)
def test_capacity_is_not_blamed_for_a_target_while_the_pump_rests_for_a_rule(rule, cause):
    targets = ", ".join(f'{{ at = "{hour:02}:00", volume_m3 = 98 }}' for hour in range(0, 24, 3))
    _, score = run(tower(pump=rule, tank=f"targets = [{targets}]"), 10)
    warnings = [alarm.message for alarm in score.alarms if alarm.code == "plan.target"]
    assert any(cause in warning for warning in warnings)
    assert not any("capacity" in warning or "cap of 40" in warning for warning in warnings)


def test_target_at_the_very_top_is_put_down_to_the_margin_and_not_to_the_pump():
    _, score = run(tower(tank='targets = [{ at = "07:00", volume_m3 = 100 }]'), 3, first_hour=4)
    (warning,) = (alarm.message for alarm in score.alarms)
    assert warning.endswith(
        "the target is inside the margin that is kept below the tank's maximum."
    )


def test_pump_that_draws_no_power_does_not_waste_its_starts():
    plant = parse_plant(tower(pump="max_starts_per_day = 6").source.replace("kw = 14", "kw = 0"))
    _, score = run(plant, 24)
    assert (score.starts <= 6, score.minutes_outside_limits) == (True, 0)


@pytest.mark.parametrize("instruments", [{}, {"outflow_meters": False}, {"level_noise": 0.01}])
def test_tank_that_has_shut_is_not_said_to_get_too_little_or_to_leak(instruments):
    main = "[stations.main.modes.always]\ninflow_m3h = { T = 50 }"
    _, score = run(tower(tank="closes_when_full = true", more=main), 4, **instruments)
    assert codes(score) == set()


def test_reserve_is_kept_where_it_costs_nothing():
    trace, score = run(tower(periods=FLAT), 10, first_hour=6)
    assert trace.volumes_m3["T"].min() > 25 + 0.4 * 75
    assert score.starts <= 5


@pytest.mark.parametrize(("source", "more"), [("", ""), ('from = "G"', WELL)], ids=["main", "well"])
def test_tower_that_a_valve_fills_keeps_its_reserve_with_few_moves(source, more):
    plant = parse_plant(f"""
        format = 1
        name = "gravity"
        timezone = "UTC"
        currency = "EUR"
        tanks.T = {{ min_m3 = 25, max_m3 = 100, initial_m3 = 70 }}
        demands.D = {{ tanks = ["T"], profile_m3h = {PEAKY_M3H} }}
        tariffs.A.periods = {FLAT}
        [valves.V]
        to = "T"
        flow_m3h = 54
        {source}
        {more}
    """)
    trace, score = run(plant, 8, first_hour=6)
    assert trace.volumes_m3["T"].min() > 25 + 0.35 * 75
    assert score.valve_moves <= run(by_levels(plant), 8, first_hour=6)[1].valve_moves + 2


def test_booster_does_not_keep_topping_up_a_full_tower():
    plant = tower(570, pump='from = "G"', periods=FLAT, more=WELL, initial_m3=580)
    trace, _ = run(plant, 10, first_hour=4)
    assert len(runs_of(trace.devices["P"])) <= 2


def two_zones(tank, station):
    """The station S fills either the tower T or the tank U."""
    return parse_plant(f"""
        format = 1
        name = "two-zones"
        timezone = "UTC"
        currency = "EUR"
        tanks.T = {{ min_m3 = 20, max_m3 = 200, initial_m3 = 70 }}
        tanks.U = {{ {tank} }}
        demands.D = {{ tanks = ["T"], profile_m3h = {PEAKY_M3H} }}
        demands.E = {{ tanks = ["U"], profile_m3h = {PEAKY_M3H} }}
        tariffs.A.periods = {FLAT}
        [stations.S.modes.idle]
        {station}
    """)


def test_tank_that_cannot_take_a_minimum_run_is_not_left_to_run_dry():
    station = """
        [stations.S.modes.to_T]
        pumps.P = { flow_m3h = 600, power_kw = 90 }
        valves = { VT = "open", VU = "closed" }
        inflow_m3h.T = 600
        [stations.S.modes.to_U]
        pumps.P = { flow_m3h = 600, power_kw = 90 }
        valves = { VT = "closed", VU = "open" }
        inflow_m3h.U = 600
        [valves.VT]
        [valves.VU]
        [pumps.P]
        tariff = "A"
        min_run_min = 10
        min_rest_min = 10
    """
    plant = two_zones("min_m3 = 10, max_m3 = 70, initial_m3 = 13", station)
    trace, score = run(plant, 1, first_hour=9)
    assert trace.volumes_m3["U"].min() > 10
    assert codes(score) & {"rule.timer", "plan.solver"} == {"rule.timer"}


def test_call_for_water_does_not_end_another_run_at_its_station():
    station = """
        [stations.S.modes.to_T]
        pumps.P = { flow_m3h = 55, power_kw = 15 }
        inflow_m3h.T = 55
        [stations.S.modes.to_U]
        pumps.Q = { flow_m3h = 55, power_kw = 15 }
        inflow_m3h.U = 55
        [pumps]
        P.tariff = "A"
        Q.tariff = "A"
    """
    _, score = run(two_zones("min_m3 = 20, max_m3 = 200, initial_m3 = 70", station), 4)
    assert score.starts <= 3


def test_pump_does_not_dither_before_the_cheap_rate():
    trace, score = run(tower(), 8, first_hour=18)
    runs = runs_of(trace.devices["P"])
    assert sum(270 <= start < 350 for start, _ in runs) <= 1
    assert all(end - start >= 10 for start, end in runs if end < 480)
    assert trace.volumes_m3["T"][359] < 25 + 0.2 * 75
    assert score.minutes_outside_limits == 0


def test_spring_that_has_no_device_is_simulated():
    spring = "[stations.spring.modes.always]\ninflow_m3h = { T = 5 }"
    trace, score = run(tower(more=spring), 2)
    pumped_m3 = 54 * trace.devices["P"].sum() / 60
    assert trace.volumes_m3["T"][-1] == pytest.approx(70 + pumped_m3 + 2 * 5 - 9 - 8)
    assert score.mode_changes == np.count_nonzero(np.diff(trace.devices["P"]))


def test_level_control_has_no_targets_to_warn_of():
    plant = tower(tank='targets = [{ at = "02:00", volume_m3 = 100 }]')
    _, score = run(by_levels(plant), 3)
    assert (score.targets_met, score.targets, codes(score)) == (0, 1, set())


def test_run_and_bound_bear_the_same_part_of_a_demand_charge():
    plant = tower(periods=FLAT, tariff="demand_charges = [{ price_per_kw = 31 }]")
    _, score = run(by_levels(plant), 6, first_hour=9)
    (charge,) = (each for each in score.charges if each.kind == "demand")
    # Six hours of a month of 31 days.
    assert (charge.quantity, charge.amount) == pytest.approx((14, 14 / 4))
    energy = 0.2 * score.energy_kwh
    assert score.cost == pytest.approx(energy + 14 / 4)
    assert score.bound == pytest.approx(energy + score.energy_kwh / 6 / 4, rel=0.01)


def test_no_saving_or_distance_from_the_bound_is_shown_without_the_limits_that_were_broken():
    _, sound = run(by_levels(tower()), 3)
    ours = replace(sound, controller="mpc")

    def cells(*scores):
        rows = dict(summary_rows(scores))
        return rows["Saving against level control"][0], rows["Above the bound"][0]

    assert not any("limits" in cell for cell in cells(ours, sound))
    dry = cells(replace(ours, minutes_outside_limits=785), sound)
    assert all(cell.endswith("%, but broke limits for 785 min") for cell in dry)
    saving, above = cells(ours, replace(sound, minutes_outside_limits=9))
    assert saving.endswith("but level control broke limits for 9 min")
    assert "limits" not in above
    short = cells(replace(ours, targets=3, targets_met=1), sound)
    assert all(cell.endswith("%, but missed 2 of 3 targets") for cell in short)
    both = cells(replace(ours, targets=3, targets_met=1), replace(sound, minutes_outside_limits=9))
    assert both[0].endswith("missed 2 of 3 targets, and level control broke limits for 9 min")
