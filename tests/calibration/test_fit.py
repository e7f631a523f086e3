from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from service.calibration.figures import Quantity, Verdict
from service.calibration.fit import fit_plant
from service.calibration.history import History
from service.control.records import Measurement
from service.planning.solving.worker import local_solver
from service.simulation.backtest import mass_balance, run_backtest
from service.simulation.scenario import Disturbances, Scenario
from tests.calibration.histories import START, made_up
from tests.plants import example

PLANT = example("four-pumps")


def inflows(history, plant=PLANT):
    return {f.station: f for f in fit_plant(plant, history) if f.quantity is Quantity.INFLOW}


@pytest.mark.parametrize("meters", [True, False])
@pytest.mark.parametrize("outflow", [True, False])
def test_the_worn_pump_is_found_and_no_other(outflow, meters):
    figures = fit_plant(PLANT, made_up(PLANT, 1, 21, ["P4"], outflow, meters, noise=0.002))
    marked = {(f.station, f.quantity) for f in figures if f.verdict is Verdict.DIFFERS}
    assert marked == {("P4", Quantity.INFLOW)} | ({("P4", Quantity.FLOW)} if meters else set())
    assert {f.verdict for f in figures if f.station in ("P2", "P3")} == {Verdict.AGREES}


def test_the_worn_pump_is_found_in_the_records_of_the_control_loop():
    plant = example("linked-tanks").with_settings(kind="levels")
    off, on = plant.stations["river"].modes
    worn = replace(plant.stations["river"], modes=(off, replace(on, inflow_m3h={"low": 180.0})))
    disturbances = Disturbances(level_noise=0.002)
    run = Scenario(plant, START, START + timedelta(days=2), disturbances=disturbances)
    truth = replace(run, plant=replace(plant, stations={**plant.stations, "river": worn}))
    signals = {}

    def keep(record):
        if isinstance(record, Measurement) and record.value is not None:
            series = signals.setdefault(record.signal, np.full(2 * 1440, np.nan, np.float32))
            series[(record.time - START) // timedelta(minutes=1)] = record.value

    run_backtest(run, local_solver(), physics=mass_balance(truth), on_record=keep)
    unmetered = {name: series for name, series in signals.items() if "outflow" not in name}
    for kept in (signals, unmetered):
        figures = fit_plant(plant, History(START, 2 * 1440, kept))
        (marked,) = (figure for figure in figures if figure.verdict is Verdict.DIFFERS)
        assert (marked.station, marked.estimate.value) == ("river", pytest.approx(180, abs=4))
        assert {f.verdict for f in figures if f.station == "booster"} == {Verdict.AGREES}


@pytest.mark.parametrize("outflow", [True, False])
def test_intervals_cover_the_truth_about_as_often_as_claimed(outflow):
    covered = {quantity: [] for quantity in Quantity}
    for seed in range(30):
        for f in fit_plant(PLANT, made_up(PLANT, seed, outflow=outflow, meters=True)):
            covered[f.quantity].append(abs(f.estimate.value - f.in_file) <= f.estimate.margin())
    # 120 intervals each: 0.88 is over three standard deviations below 0.95.
    assert all(0.88 <= np.mean(hits) < 1 for hits in covered.values())


def test_pumps_that_always_ran_together_are_not_guessed():
    figures = inflows(made_up(PLANT, 2, tied=("P2", "P3")))
    assert (figures["P2"].verdict, figures["P2"].estimate) == (Verdict.INSEPARABLE, None)
    assert figures["P2"].confused_with == ("P3 on",)
    assert figures["P4"].verdict is Verdict.AGREES


def test_modes_never_or_barely_used_are_not_guessed():
    history = made_up(PLANT, 3)
    history.signals["P1.running"][:] = 0
    history.signals["P2.running"][:] = np.arange(history.minutes) // 20 == 50
    figures = inflows(history)
    assert [figures[p].verdict for p in ("P1", "P2")] == [Verdict.UNUSED, Verdict.TOO_LITTLE]


def test_gaps_spikes_spills_and_a_leak_do_not_move_the_fit():
    history, random = made_up(PLANT, 4, days=14), np.random.default_rng(0)
    volume = history.signals["R.volume"]
    volume[random.integers(0, history.minutes, 10)] += 300
    volume[3000:9000] = PLANT.tanks["R"].capacity_m3
    history.signals["R.outflow"][:] -= 5
    for series in history.signals.values():
        series[random.random(history.minutes) < 0.05] = np.nan
    figures = inflows(history)
    assert figures["P4"].estimate.value == pytest.approx(50, abs=1)
    assert figures["P4"].minutes < np.nansum(history.signals["P4.running"]) * 0.8


@pytest.mark.parametrize("minutes", [1, 20, 200])
def test_a_short_history_gives_no_estimates(minutes):
    signals = {name: series[:minutes] for name, series in made_up(PLANT, 5).signals.items()}
    assert not any(f.estimate for f in fit_plant(PLANT, History(START, minutes, signals)))
