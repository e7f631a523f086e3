"""An assessment from the store."""

from contextlib import closing
from datetime import timedelta

import pytest

import pumpwise
from benchmarks._exports import miscalibrated
from service.assessment.logged import Period
from service.assessment.stored import from_store
from service.control.field import Quality
from service.control.records import Measurement, Prices
from service.errors import InputError
from service.historian.importing import read_signals
from service.historian.storing import store_signals
from service.readers.hints import NO_HINTS
from service.store.database import open_store
from service.tariffs.feed import Interval
from tests.assessment import village
from tests.assessment.village import PLANT, START, Study, energy_bill, export, only
from tests.plants import tower

TRUE = village.minutes(days=2)
NOW = START + timedelta(days=3)


def imported(url, path):
    read = read_signals(PLANT, [path], [], PLANT.timezone, NO_HINTS, NOW, print)
    store_signals(url, PLANT, [readings for readings, _ in read.values()], NOW, None, print)


def studied(url, plant=PLANT):
    with closing(open_store(url)) as store:
        return Study(plant, from_store(store, plant, Period()))


@pytest.mark.parametrize("row_min", [15, 60])
def test_an_import_gives_the_bill_and_the_check_of_its_file(database_url, tmp_path, row_min):
    imported(database_url, export(tmp_path, only(TRUE, "P.power", "D.demand"), row_min))
    found = studied(database_url)
    assert found.actual.cost == pytest.approx(energy_bill(TRUE["P.power"]), rel=1e-3)
    assert (found.check.passed, found.past.days) == (True, pytest.approx(2, abs=0.001))
    assert f"rows are {row_min} minutes apart" in found.notes
    assert not studied(database_url, miscalibrated(PLANT, flow=1.2)).check.passed


def test_a_demand_that_the_service_inferred_from_a_wrong_file_does_not_vouch_for_it(tmp_path):
    url, columns = f"sqlite:///{tmp_path}/pumpwise.db", only(TRUE, "P.running")
    columns["D.demand"] = TRUE["D.demand"] + 0.2 * TRUE["P.flow"]
    with closing(open_store(url)) as store:
        store.write(
            [
                Measurement(PLANT.name, START + timedelta(minutes=n), signal, value, Quality.GOOD)
                for signal, values in columns.items()
                for n, value in enumerate(values.tolist())
            ]
        )
    assert not studied(url, miscalibrated(PLANT, flow=1.2)).check.passed


def test_the_stores_market_prices_are_billed(tmp_path):
    url = f"sqlite:///{tmp_path}/pumpwise.db"
    imported(url, export(tmp_path, only(TRUE, "P.power", "D.demand"), 15))
    with closing(open_store(url)) as store:
        store.write([Prices(PLANT.name, START, "A", (Interval(START, NOW, 0.4),))])
    plant = miscalibrated(tower(200, tariff="market = {}"), flow=1.2)  # So that it ends early.
    result = pumpwise.assess(plant, data_dir=tmp_path, days=1)
    assert result.start == START + timedelta(days=1)
    assert result.actual.cost == pytest.approx(0.4 * TRUE["P.power"][1440:].sum() / 60, rel=1e-4)


def test_an_empty_store_says_how_to_fill_it(tmp_path):
    open_store(f"sqlite:///{tmp_path}/pumpwise.db").close()
    with pytest.raises(InputError, match=r"no measurements of 'tower'.*pumpwise import"):
        pumpwise.assess(PLANT, data_dir=tmp_path)
