"""A failed instrument changes neither the real bill nor the verdict on the plant file."""

import numpy as np
import pytest

from tests.assessment import village
from tests.assessment.village import energy_bill, only, study
from tests.plants import tower

TRUE = village.minutes()
PLANT = tower(200, tariff="demand_charges = [{ price_per_kw = 31 }]")
BILL = energy_bill(TRUE["P.power"]) + 14 * 3
RUNNING = np.flatnonzero(TRUE["P.running"])


@pytest.mark.parametrize(
    ("signal", "minutes", "value", "note"),
    [
        ("P.power", RUNNING[300], 999, "P.power is not believed for 1 min"),
        ("D.demand", 2000, 5000, "D.demand is not believed for 1 min"),
        ("P.power", slice(1440, 2000), 0, "it contradicts the pump's other signals"),
        ("P.flow", slice(None), 0, "P.flow is not believed"),
        ("P.running", slice(1440, 2880), 0, "P.running is not believed"),
        ("P.running", slice(1440, 2880), 1, "P.running is not believed"),
        ("T.volume", 2000, 0, "it jumps faster than any flow"),
        ("T.volume", slice(2000, 2090), 0, "it jumps faster than any flow"),
        ("T.volume", -1, 0, "T.volume is not believed"),
        ("T.volume", slice(2000, 2300), TRUE["T.volume"][2000], "as a stuck gauge does"),
    ],
)
def test_readings_that_cannot_be_true_are_named_and_not_used(
    tmp_path, signal, minutes, value, note
):
    columns = {name: each.copy() for name, each in TRUE.items()}
    columns[signal][minutes] = value
    found = study(tmp_path, columns, plant=PLANT)
    assert note in found.notes
    assert found.check.passed
    assert found.actual.cost == pytest.approx(BILL, rel=0.002)
    assert found.actual.tanks["T"].lowest_reserve_m3 == pytest.approx(95, abs=15)
    assert found.actual.tanks["T"].gained_m3 == pytest.approx(TRUE["T.volume"][-1] - 150, abs=2)


def test_sound_records_are_all_believed(tmp_path):
    assert study(tmp_path, TRUE).notes == ""


@pytest.mark.parametrize("row_min", [1, 15])
@pytest.mark.parametrize(("signal", "unit"), [("P.power", "kWh"), ("P.flow", "m3")])
def test_a_counter_of_whole_units_is_not_taken_for_a_pump_in_bursts(
    tmp_path, signal, unit, row_min
):
    counted = np.floor(np.append(0, np.cumsum(TRUE[signal])[:-1]) / 60)
    columns = only(TRUE, "D.demand") | {
        f"{signal} ({unit} total)": np.repeat(counted[::row_min], row_min)
    }
    found = study(tmp_path, columns, row_min)
    assert found.check.passed
    assert found.actual.cost == pytest.approx(energy_bill(TRUE["P.power"]), rel=0.02)
    assert found.actual.starts == (np.diff(TRUE["P.running"]) > 0).sum()


def test_a_tank_that_fills_with_no_pump_running_is_refused_in_words(tmp_path):
    found = study(tmp_path, only(TRUE, "D.demand") | {"P.power": np.zeros(4320)}, 15)
    assert not found.check.passed
    assert "Check the meter of D; the gauge" in found.advice
