import json
import re
from contextlib import closing
from datetime import timedelta

import pytest
import typer
from typer.testing import CliRunner

from service.cli.calibrate import calibrate
from service.control.field import Quality
from service.control.records import Measurement
from service.errors import InputError
from service.plant.file.loader import parse_plant
from service.store.calibration import read_history
from service.store.database import open_store
from service.store.tables import measurements
from tests.calibration.histories import START, driven, made_up, with_curve
from tests.plants import example


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    plant = example("four-pumps")
    return command_on(tmp_path_factory.mktemp("data"), plant, made_up(plant, 1, 3, ["P4"]))


def command_on(folder, plant, history):
    rows = [
        {"time": START + timedelta(minutes=n), "signal": signal, "value": value}
        for signal, series in history.signals.items()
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


def test_a_drives_speeds_are_printed_ready_for_the_file_with_what_was_left_alone(tmp_path):
    plant = example("drive")
    true = with_curve(plant, [26, 44, 54], [7, 13.5, 15.5])
    run = command_on(tmp_path, plant, driven(true, 1, days=2, percents=[70, 85], run_min=(30, 90)))
    text, listed = run("drive"), r"(?s)speeds = \[.*?\]"
    assert "# flow_m3h at 100% is left as it was: speed not covered." in text
    pasted = parse_plant(re.sub(listed, re.search(listed, text)[0], plant.source))
    flows = [mode.pumped_m3h for mode in pasted.stations["well"].curves["on"]]
    assert flows == pytest.approx([26, 44, 60], rel=0.01)
    points = json.loads(run("drive", "--json"))["speeds"]["well"]
    assert [point["flow_m3h"] for point in points] == flows
    assert [list(point["kept"]) for point in points] == [[], [], ["flow_m3h", "power_kw"]]


def test_an_inflow_stored_while_its_meter_was_bad_is_not_read(tmp_path):
    qualities = enumerate([Quality.GOOD, Quality.UNCERTAIN])
    records = [
        Measurement("tunnel", START + timedelta(minutes=n), signal, 5000, quality)
        for n, quality in qualities
        for signal in ("sewers.inflow", "tunnel.volume")
    ]
    with closing(open_store(f"sqlite:///{tmp_path / 'pumpwise.db'}")) as store:
        store.write(records)
        history = read_history(store, example("tunnel"), None, None, timedelta(days=1))
    known = {signal: (series == 5000).tolist() for signal, series in history.signals.items()}
    assert known == {"sewers.inflow": [True, False], "tunnel.volume": [True, True]}
