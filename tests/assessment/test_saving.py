"""Histories whose saving is known."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import pumpwise
from benchmarks._exports import logged_columns, miscalibrated, write_export
from service.assessment.past import make_out
from service.assessment.runs import controlled_run
from service.planning.solving.worker import local_solver
from service.simulation.scenario import Scenario
from service.simulation.score import saving_percent
from service.simulation.sweep import evaluate
from service.tariffs.feed import Interval, PriceFeed
from tests.assessment import village
from tests.assessment.village import START, export, logged, only
from tests.cli import command
from tests.plants import FLAT, example, tower, utc

HOURLY = {"cycle_min": 60}
DAY_LONG = timedelta(days=1)
DAY = village.minutes(days=1)
THRIFTY = '[pumps.S]\ntariff = "A"\nto = "T"\nflow_m3h = 27\npower_kw = {}'


def assessed(folder, plant, columns=DAY, **arguments):
    return pumpwise.assess(plant, export(folder, columns, 15), set=HOURLY, **arguments)


@pytest.fixture(scope="module")
def three_tanks():
    start = utc("2026-03-28T08:00+01:00")  # The clocks go forward that night.
    day = Scenario(example().with_settings(**HOURLY), start, start + timedelta(days=1))
    kinds = ("levels", "mpc")
    return day, {k: evaluate(replace(day, plant=day.plant.with_settings(kind=k))) for k in kinds}


def test_a_history_made_by_level_control_gives_the_saving_of_simulate(three_tanks, tmp_path):
    day, runs = three_tanks
    (trace, levels), (_, ours) = runs.values()
    columns = logged_columns(day, trace, ["power"], 15)  # No valve, flow or demand.
    result = pumpwise.assess(day.plant, write_export(tmp_path / "levels.csv", day, columns))
    assert result.actual.cost == pytest.approx(levels.cost, rel=1e-4)
    assert result.saving_percent == pytest.approx(saving_percent(ours, levels), abs=1)
    assert result.saving_percent > 5
    assert result.saving == pytest.approx(
        result.actual.corrected_cost - result.pumpwise.corrected_cost
    )
    assert sum(part.amount for part in result.parts.values()) == pytest.approx(result.saving)
    assert result.saving_percent < result.bound.saving_percent < result.saving_percent + 5
    assert [(each.hours, each.is_whole) for each in result.by_day] == [(23, True), (1, False)]
    assert result.to_frame()["saving"].sum() == pytest.approx(result.saving)
    lowest_m3 = trace.volumes_m3["T1"].min() - 100
    assert result.actual.tanks["T1"].lowest_reserve_m3 == pytest.approx(lowest_m3, abs=5)
    for name, tank in result.actual.tanks.items():
        assert tank.turnover_percent == pytest.approx(levels.turnover[name].mean_percent, rel=0.05)


def test_a_history_made_by_pumpwise_gives_none_even_if_the_file_is_a_little_off(
    three_tanks, tmp_path
):
    day, runs = three_tanks
    path = write_export(tmp_path / "mpc.csv", day, logged_columns(day, runs["mpc"][0]))
    result = pumpwise.assess(miscalibrated(day.plant, flow=1.04, power=0.95), path)
    assert (result.check.flow_error_percent, result.check.energy_error_percent) == pytest.approx(
        (4, -5), abs=0.3
    )
    assert result.saving_percent == pytest.approx(0, abs=0.3)


def test_flows_a_fifth_off_give_the_real_bill_and_no_saving(tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(village.PLANT.source.replace("flow_m3h = 54", "flow_m3h = 64.8"), "utf-8")
    columns = {"LT1": DAY["T.volume"], "P.power": DAY["P.power"], "D.demand": DAY["D.demand"]}
    words = ("assess", plant, export(tmp_path, columns), "--map", "LT1=T.volume")
    result = json.loads(command.pumpwise(*words, "--json").stdout)
    assert result["actual"]["cost"] == pytest.approx(village.energy_bill(DAY["P.power"]))
    assert [result[key] for key in ("saving_percent", "saving", "pumpwise", "bound")] == [None] * 4
    printed = command.pumpwise(*words).stdout
    assert "No saving is given" in printed
    assert result["check"]["flow_error_percent"] == pytest.approx(20, abs=0.2)
    assert f"flows {result['check']['flow_error_percent']:+.1f}%" in printed
    assert "The flow of P into T: the file gives 64.8 m³/h" in printed


def test_on_a_flat_tariff_a_better_pump_saves_by_efficiency_alone(tmp_path):
    plant = tower(200, periods=FLAT, more=THRIFTY.format(3.5))
    result = assessed(tmp_path, plant, DAY | {"S.running": np.zeros(1440)})
    parts = {name: part.percent for name, part in result.parts.items()}
    assert parts == pytest.approx(
        {"cheaper_hours": 0, "efficient_pumping": 50, "lower_peaks": 0}, abs=4
    )
    assert parts["cheaper_hours"] == pytest.approx(0, abs=1e-6)
    assert any("S never ran" in note for note in result.notes)


def test_a_smaller_pump_under_a_demand_charge_saves_by_its_peak_alone(tmp_path):
    charge = "demand_charges = [{ price_per_kw = 31 }]"
    plant = tower(200, periods=FLAT, tariff=charge, more=THRIFTY.format(7))
    result = assessed(tmp_path, plant, DAY | {"S.running": np.zeros(1440)})
    amounts = {name: part.amount for name, part in result.parts.items()}
    assert amounts == pytest.approx(
        {"cheaper_hours": 0, "efficient_pumping": 0, "lower_peaks": 7}, abs=0.01
    )


def test_a_pump_that_the_history_leaves_out_is_not_offered_to_the_controller(tmp_path):
    result = assessed(tmp_path, tower(200, periods=FLAT, more=THRIFTY.format(3.5)))
    assert result.pumpwise.starts_by_pump["S"] == 0
    assert (result.saving_percent, result.bound.saving_percent) == pytest.approx((0, 0), abs=0.01)


def test_the_controller_sees_neither_the_demand_nor_the_prices_to_come(tmp_path):
    """Two histories part at midnight, and the market publishes the second day just before it."""
    plant = tower(200, tariff='market = { published_at = "23:59" }').with_settings(**HOURLY)
    history = {
        n: each[:1800] for n, each in only(village.minutes(2), "P.running", "D.demand").items()
    }
    runs = []
    for price, factor in ((0.02, 1.0), (0.9, 1.3)):
        demand = history["D.demand"] * np.repeat([1, factor], [1440, 360])
        days = [
            Interval(START + n * DAY_LONG, START + (n + 1) * DAY_LONG, p)
            for n, p in enumerate((0.2, price))
        ]
        priced = plant.with_feeds({"A": PriceFeed().with_intervals(days)})
        past = make_out(
            priced, logged(priced, export(tmp_path, history | {"D.demand": demand}, 15))
        )
        runs.append(controlled_run(past, past.stretches[0], local_solver(), lambda: None))
    cheap, dear = (each.trace.devices["P"] for each in runs)
    assert cheap[:1439].tolist() == dear[:1439].tolist()
    assert cheap[1440:].sum() != dear[1440:].sum()
    assert runs[0].trace.start_m3 == {"T": 150}
