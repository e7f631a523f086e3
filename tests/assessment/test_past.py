"""What an assessment makes of a history: the pumping, the demand, the gaps and the bill."""

import re
from datetime import timedelta

import numpy as np
import pytest

from service.assessment.logged import Period
from service.assessment.mixing import Evidence, combination_shares
from service.errors import InputError
from tests.assessment import village
from tests.assessment.village import PLANT, START, Study, energy_bill, export, logged, only, study
from tests.plants import example, tower

TRUE = village.minutes()
STARTS = int((np.diff(TRUE["P.running"]) > 0).sum())
STANDBY = '[pumps.S]\ntariff = "A"\nto = "T"\nflow_m3h = 54\npower_kw = 7'


@pytest.mark.parametrize("row_min", [1, 15, 60])
@pytest.mark.parametrize("witness", ["P.running", "P.flow", "P.power"])
def test_power_flow_or_run_state_alone_gives_the_real_bill_and_demand(tmp_path, witness, row_min):
    found = study(tmp_path, only(TRUE, witness), row_min)
    assert found.actual.cost == pytest.approx(energy_bill(TRUE["P.power"]), rel=0.005)
    assert (found.actual.starts, found.check.passed, found.past.days) == (STARTS, True, 3)
    inferred, true = (
        m3h.reshape(-1, 60).mean(axis=1)
        for m3h in (found.past.stretches[0].flows_m3h["D"], TRUE["D.demand"])
    )
    assert np.abs(inferred - true).mean() < 0.07 * true.mean()
    assert "The flow of D was inferred" in found.notes
    assert ("No power was metered at P" in found.notes) == (witness != "P.power")


def test_a_meter_is_billed_as_it_reads_and_not_as_the_file_says(tmp_path):
    columns = only(village.minutes(power_kw=15), "P.running", "P.power")
    assert study(tmp_path, columns).actual.cost == pytest.approx(energy_bill(columns["P.power"]))


def test_blocks_and_one_peak_for_the_month_are_billed_across_a_gap(tmp_path):
    plant = tower(
        200,
        tariff="""
        extra_per_kwh = 0.02
        blocks = [{ above_kw = 10, extra_per_kwh = 0.5 }]
        demand_charges = [{ price_per_kw = 31 }]
    """,
    )
    columns = only(TRUE, "P.power")
    columns["P.power"][2880:] *= 1.05
    kept = np.where(np.arange(4320) // 1440 == 1, 0, columns["P.power"])
    columns["P.power"][1440:2880] = np.nan
    blocks, peak = 0.5 * (kept - 10).clip(0).sum() / 60, 14 * 1.05 * 31 * 2 / 31
    found = study(tmp_path, columns, plant=plant)
    assert found.actual.cost == pytest.approx(
        energy_bill(kept) + 0.02 * kept.sum() / 60 + blocks + peak
    )
    assert "the records lack P for 24.0 h" in found.notes
    assert "count pro rata, on the peaks of these days alone" in found.notes


def test_brief_gaps_are_bridged_and_a_level_is_worked_out_across_a_longer_one(tmp_path):
    columns = only(TRUE, "P.power", "D.demand")
    columns["P.power"][1000:1030] = columns["T.volume"][2000:2240] = np.nan
    columns["D.demand"][3000:3600] = np.nan
    found = study(tmp_path, columns)
    (stretch,) = found.past.stretches
    assert stretch.volumes_m3["T"][:-1] == pytest.approx(TRUE["T.volume"], abs=15)
    assert stretch.flows_m3h["D"].sum() == pytest.approx(TRUE["D.demand"].sum(), rel=0.005)
    assert "the flow of D (14%) was inferred" in found.notes


def test_pieces_of_less_than_a_day_are_left_out_and_said_to_be(tmp_path):
    columns = only(TRUE, "P.power")
    columns["P.power"][600:900] = np.nan
    found = study(tmp_path, columns, 15)
    assert [each.minutes for each in found.past.stretches] == [slice(900, 4320)]
    assert "lack P for 5.0 h. Also left out: 10.0 h between gaps" in found.notes


def test_a_noisy_gauge_gives_a_smooth_demand_that_loses_no_water(tmp_path):
    columns = only(TRUE, "P.running")
    columns["T.volume"] += np.random.default_rng(1).normal(0, 5, 4320)
    demand_m3h = study(tmp_path, columns, 15).past.stretches[0].flows_m3h["D"]
    assert demand_m3h.sum() == pytest.approx(TRUE["D.demand"].sum(), rel=0.02)
    assert demand_m3h.min() > 0
    assert np.abs(demand_m3h - TRUE["D.demand"]).mean() < 0.3 * TRUE["D.demand"].mean()


def test_water_that_no_meter_saw_is_not_held_against_the_real_plant(tmp_path):
    leaky = study(tmp_path, only(village.minutes(leak_m3h=1), "P.running", "D.demand")).actual
    each_m3 = leaky.cost / leaky.pumped_m3
    worth = (leaky.tanks["T"].gained_m3 + 72) * each_m3
    assert leaky.cost - leaky.corrected_cost == pytest.approx(worth, rel=0.01)


def test_gaps_that_were_filled_and_power_that_was_not_read_are_noted(tmp_path):
    columns = only(TRUE, "P.running", "P.power")
    columns["P.power"][2160:] = columns["P.running"][3000:3070] = np.nan
    notes = study(tmp_path, columns).notes
    assert "Gaps were filled in for P (1.2 h)." in notes
    assert re.search(r"the power of P \((4|5)\d%\) has no reading", notes)


def test_a_pump_that_the_history_leaves_out_is_taken_as_stopped(tmp_path):
    found = study(tmp_path, only(TRUE, "P.power"), 15, tower(200, more=STANDBY))
    assert found.actual.starts_by_pump == {"P": STARTS, "S": 0}
    assert "nothing of S: taken as stopped, and not offered to Pumpwise" in found.notes


def test_hourly_readings_at_an_instant_get_a_warning_that_means_do_not(tmp_path):
    sampled = {name: np.repeat(each[::60], 60) for name, each in only(TRUE, "P.power").items()}
    assert "readings at an instant" in study(tmp_path, sampled, 60).notes
    assert "readings at an instant" not in study(tmp_path, only(TRUE, "P.power"), 60).notes


def test_hourly_means_of_pumps_that_never_run_together_give_their_true_modes():
    wells = example().stations["wells"]
    # Half an hour of c4, then half an hour of c2. The product of the shares would give c3 too.
    on = {"P1": 0.0, "P2": 0.5, "P3": 0.5, "V1": 0.5, "V2": 0.5}
    flow = Evidence(np.array([50.0]), lambda mode: mode.inflow_m3h.get("T2", 0.0), 0.5)
    shares, unexplained = combination_shares(
        wells, {d: np.array([s]) for d, s in on.items()}, [flow]
    )
    assert {name: s[0] for name, s in shares.items() if s[0]} == pytest.approx(
        {"c2": 0.5, "c4": 0.5}, abs=0.01
    )
    assert not unexplained.any()


@pytest.mark.parametrize(
    ("period", "first_day", "days"),
    [
        (Period(start=START + timedelta(days=1)), 1, 2),
        (Period(length=timedelta(days=1)), 2, 1),
        (Period(end=START + timedelta(days=2), length=timedelta(days=1)), 1, 1),
    ],
)
def test_a_part_of_the_history_can_be_chosen(tmp_path, period, first_day, days):
    found = Study(PLANT, logged(PLANT, export(tmp_path, only(TRUE, "P.power"), 15), period=period))
    chosen = TRUE["P.power"][1440 * first_day :][: 1440 * days]
    assert found.actual.cost == pytest.approx(energy_bill(chosen), rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "row_min", "message"),
    [
        ({"P.power": TRUE["P.power"]}, 15, "no level of 'T'.*--map LT101=T.volume"),
        (only(TRUE, "D.demand"), 15, "no pump's power, flow or run state"),
        (only(TRUE, "P.power"), 240, "rows an hour apart or less"),
        ({n: c[:600] for n, c in only(TRUE, "P.power").items()}, 15, "is 10.0 h, and a whole day"),
    ],
)
def test_a_history_that_cannot_be_assessed_says_what_it_lacks(tmp_path, columns, row_min, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, columns, row_min)
