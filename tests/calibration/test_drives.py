"""Calibration of drives and wet wells, on histories whose true curves differ from the file's."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from service.calibration.curves import NOT_RISING, fitted_speeds
from service.calibration.figures import Quantity, Verdict
from service.calibration.fit import fit_plant
from service.calibration.history import History
from service.control.records import Measurement
from service.field.standard_map import with_standard_map
from service.planning.solving.worker import local_solver
from service.plant.file.loader import parse_plant
from service.simulation.backtest import mass_balance, run_backtest
from service.simulation.scenario import Disturbances, Scenario
from tests.calibration.histories import START, driven, with_curve, without
from tests.plants import example

PLANT = example("drive")
FLOWS, POWERS = [26, 44, 54], [7.0, 13.5, 15.5]
"""The true curve at 70%, 85% and 100%. Its power is not convex in its flow, as the file's is."""
TRUE = with_curve(PLANT, FLOWS, POWERS)
METERS = ("well.flow", "well.power")
WET_WELL = parse_plant(
    PLANT.source.replace('to = "reservoir', 'from = "reservoir').replace(
        '[demands.town]\ntanks = ["reservoir"]', '[inflows.sewers]\ntank = "reservoir"'
    )
)
STATION = parse_plant(
    re.sub(r'to = "reservoir"\n|flow_m3h = 50\npower_kw = 20\n', "", PLANT.source)
    + """
    [stations.works.modes]
    off = {}
    one.pumps.well = { flow_m3h = 60, power_kw = 16.8 }
    one.inflow_m3h.reservoir = 60
    both.pumps.well = { flow_m3h = 50, power_kw = 16 }
    both.pumps.intake = { flow_m3h = 40, power_kw = 19 }
    both.inflow_m3h.reservoir = 90
    """
)


def curve(history, plant=PLANT):
    points = fitted_speeds(plant, fit_plant(plant, history))["well"]
    return [p.flow_m3h for p in points], [p.power_kw for p in points], [p.kept for p in points]


def tank_figures(history, plant=PLANT):
    figures = fit_plant(plant, history)
    return {f"{f.station} {f.mode}": f for f in figures if f.quantity is Quantity.INFLOW}


@pytest.mark.parametrize("lacking", ["well.speed", "well.speed_setpoint"])
def test_meters_give_a_curve_that_is_not_convex_from_feedback_or_set_point(lacking):
    flows, powers, kept = curve(without(driven(TRUE, 1), lacking))
    assert flows == pytest.approx(FLOWS, rel=0.01)
    assert powers == pytest.approx(POWERS, rel=0.01)
    assert kept == [{}] * 3


@pytest.mark.parametrize("lacking", [(), ("well.speed",), ("reservoir.outflow",)])
def test_the_level_gives_the_flows_with_no_meter_and_power_is_left_alone(lacking):
    history = without(driven(TRUE, 2), *METERS, *lacking)
    flows, powers, kept = curve(history)
    assert flows == pytest.approx(FLOWS, rel=0.03)
    assert (powers, kept) == ([7.5, 10.35, 16.8], [{Quantity.POWER: "not measured"}] * 3)
    assert tank_figures(history)["intake on"].estimate.value == pytest.approx(50, rel=0.02)


@pytest.mark.parametrize("lacking", [(), METERS])
def test_slow_starts_and_ramps_do_not_lower_the_curve_of_short_runs(lacking):
    history = driven(TRUE, 3, percents=[70, 85, 100], run_min=(15, 40))
    assert curve(without(history, *lacking))[0] == pytest.approx(FLOWS, rel=0.004)


@pytest.mark.parametrize("lacking", [(), METERS])
@pytest.mark.parametrize("percents", [[85], [85, 92], [85, 55]])
def test_a_speed_that_was_only_passed_or_approached_is_left_alone(percents, lacking):
    history = without(driven(TRUE, 4, percents=percents), *lacking)
    flows, _, kept = curve(history)
    assert flows == [30, pytest.approx(44, rel=0.015), 60]
    assert [each.get(Quantity.FLOW) for each in kept[::2]] == ["speed not covered"] * 2
    assert tank_figures(history)["well on at 100%"].estimate is None


@pytest.mark.parametrize("lacking", [(), ("well.speed", "well.speed_setpoint")])
def test_a_fixed_pump_is_fitted_beside_a_drive_whose_curve_cannot_be(lacking):
    figures = tank_figures(without(driven(TRUE, 5, percents=[92]), *lacking))
    assert figures.pop("intake on").estimate.value == pytest.approx(50, rel=0.015)
    assert {(f.verdict, f.estimate) for f in figures.values()} == {(Verdict.NOT_COVERED, None)}


def test_a_fitted_flow_that_would_stop_the_file_loading_is_not_offered():
    history = driven(with_curve(PLANT, [20, 32, 42], POWERS), 6, percents=[70, 100])
    flows, powers, kept = curve(history)
    assert flows == [pytest.approx(20, rel=0.01), 45, 60]
    assert kept[2] == {Quantity.FLOW: NOT_RISING}
    assert with_curve(PLANT, flows, powers).drives == ("well",)


@pytest.mark.parametrize("lacking", [(), METERS])
def test_a_drive_in_a_station_gets_its_curve_and_each_mode_its_flows(lacking):
    history = without(driven(with_curve(STATION, [24, 48, 60], POWERS), 7, days=21), *lacking)
    assert curve(history, STATION)[0] == pytest.approx([24, 48, 60], rel=0.02)
    figures = tank_figures(history, STATION)
    assert figures["works both at 70%"].estimate.value == pytest.approx(40 + 20, rel=0.02)
    assert figures["works both at 100%"].verdict is Verdict.AGREES


def test_a_wet_well_calibrates_with_no_inflow_meter_and_better_with_one():
    metered, margins = without(driven(with_curve(WET_WELL, FLOWS, POWERS), 8), *METERS), []
    for history in (metered, without(metered, "sewers.inflow")):
        assert curve(history, WET_WELL)[0] == pytest.approx(FLOWS, rel=0.03)
        intake = tank_figures(history, WET_WELL)["intake on"]
        assert intake.verdict is Verdict.AGREES
        margins.append(intake.estimate.margin())
    assert margins[0] < 0.8 * margins[1]


def test_an_inflow_that_was_inferred_from_the_table_does_not_confirm_the_table():
    history = without(driven(with_curve(WET_WELL, FLOWS, POWERS), 9), *METERS)
    by_file = driven(WET_WELL, 9).signals
    gain_m3h = 60 * np.gradient(history.signals["reservoir.volume"])
    history.signals["sewers.inflow"] = gain_m3h + by_file["well.flow"] + by_file["intake.flow"]
    plant = with_standard_map(replace(WET_WELL, inflows={}), "127.0.0.1", 0)
    assert curve(history, replace(WET_WELL, plcs=plant.plcs))[0] == pytest.approx(FLOWS, rel=0.03)


def test_a_worn_drive_is_found_in_the_records_of_the_control_loop():
    plant, minutes = WET_WELL.with_settings(kind="levels"), 1440
    end = START + timedelta(minutes=minutes)
    run = Scenario(plant, START, end, disturbances=Disturbances(level_noise=0.002))
    truth, signals = replace(run, plant=with_curve(plant, FLOWS, POWERS)), {}

    def keep(record):
        if isinstance(record, Measurement) and record.value is not None:
            series = signals.setdefault(record.signal, np.full(minutes, np.nan, np.float32))
            series[(record.time - START) // timedelta(minutes=1)] = record.value

    run_backtest(run, local_solver(), physics=mass_balance(truth), on_record=keep)
    figures = tank_figures(History(START, minutes, signals), plant)
    fitted = [
        (-figure.estimate.value, true)
        for percent, true in zip((70, 85, 100), FLOWS, strict=True)
        if (figure := figures[f"well on at {percent}%"]).estimate
    ]
    assert fitted
    assert all(value == pytest.approx(true, rel=0.02) for value, true in fitted)
