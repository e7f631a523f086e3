import json
from contextlib import closing
from datetime import timedelta

import pytest
import typer
from typer.testing import CliRunner

from service.cli.calibrate import calibrate
from service.errors import InputError
from service.store.database import open_store
from service.store.tables import measurements
from tests.calibration.histories import START, made_up
from tests.plants import example


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, plant = tmp_path_factory.mktemp("data"), example("four-pumps")
    rows = [
        {"time": START + timedelta(minutes=n), "signal": signal, "value": value}
        for signal, series in made_up(plant, 1, days=3, worn=["P4"]).signals.items()
        for n, value in enumerate(series.tolist())
    ]
    with (
        closing(open_store(f"sqlite:///{folder / 'pumpwise.db'}")) as store,
        store.transaction(writes=True) as connection,
    ):
        connection.execute(measurements.insert().values(plant=plant.name, quality="good"), rows)
    app = typer.Typer()
    app.command()(calibrate)
    place = ["--data-dir", str(folder)]
    return lambda *words: CliRunner().invoke(app, [*words, *place], catch_exceptions=False).stdout


def test_the_table_marks_the_worn_pump(run):
    (marked,) = (line for line in run("four-pumps").splitlines() if "DIFFERS" in line)
    assert "P4 on" in marked


def test_days_count_back_from_the_latest_data(run):
    report = json.loads(run("four-pumps", "--days", "2", "--json"))
    start = (START + timedelta(days=1)).astimezone(example("four-pumps").timezone)
    assert report["from"] == start.isoformat(timespec="minutes")
    assert report["figures"][-1]["fitted"] == pytest.approx(45, abs=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("three-tanks", "no measurements of"),
        ("four-pumps --from 2030-01-01", "widen --from"),
        ("four-pumps --from 2026-01-14 --to 2026-01-13", "is not before"),
        ("four-pumps --from 2026-01-12 --to 2026-01-13 --days 1", "at most two"),
    ],
)
def test_a_period_that_cannot_be_fitted_is_refused(run, words, message):
    with pytest.raises(InputError, match=message):
        run(*words.split())
