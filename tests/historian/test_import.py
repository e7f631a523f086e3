import random
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from service.cli.history import import_history
from service.control.field import Quality
from service.control.records import Measurement
from service.errors import InputError
from service.forecast.learning import forecast_demand
from service.store import tables
from service.store.database import open_store
from service.store.location import database_url
from service.store.retention import Retention
from tests.plants import example

PLANT = example()
START = datetime(2024, 1, 15, tzinfo=UTC)
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


@pytest.fixture
def store(tmp_path):
    with closing(open_store(database_url(tmp_path))) as opened:
        yield opened


@pytest.fixture
def run(tmp_path):
    def imported(*texts, plant="three-tanks", **flags):
        paths = [tmp_path / f"{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        import_history(plant, paths, data_dir=tmp_path, **flags)

    return imported


def table(header, step, rows):
    lines = (f"{(START + n * step).isoformat()},{row}" for n, row in enumerate(rows))
    return "\n".join([f"time,{header}", *lines])


def minutes(store, signal):
    m = tables.measurements.c
    with store.transaction() as connection:
        query = sa.select(m.value).where(m.signal == signal).order_by(m.time)
        return connection.scalars(query).all()


def hours(store, signal):
    return store.hourly_means(PLANT.name, [signal], START, START + 400 * DAY)[signal]


def test_an_imported_demand_outlasts_retention_and_reaches_the_forecast(run, store):
    run(table("t1_outflow (L/s)", HOUR, [10 + 10 * (n % 24 == 7) for n in range(24 * 35)]))
    Retention(store).run(PLANT.name)
    history, now = dict(hours(store, "D1.demand")), START + 35 * DAY
    assert len(history) == 24 * 35
    curve = forecast_demand(history, PLANT.timezone, now, now + DAY).expected
    assert curve.means([now + 7 * HOUR, now + 8 * HOUR])[0] == pytest.approx(72, rel=0.05)


def test_levels_are_interpolated_and_states_are_held(run, store, capsys):
    text = table("LT1 (%),P1 Running,Note", 2 * MINUTE, ["50,ON,a", "60,off,7", "60,off,"])
    run(text, maps=["LT1=T1.level"])
    full = PLANT.tanks["T1"].capacity_m3
    assert minutes(store, "T1.volume")[:3] == pytest.approx([0.5 * full, 0.55 * full, 0.6 * full])
    assert minutes(store, "P1.running") == [1, 1, 0, 0, 0, 0]
    assert "not imported: 'Note'" in capsys.readouterr().err


def test_what_the_service_measured_is_kept_and_a_repeat_adds_nothing(run, store, capsys):
    store.write(
        [
            Measurement(PLANT.name, START + n * MINUTE, "D1.demand", 5, Quality.GOOD)
            for n in range(40)
        ]
    )
    run(table("D1", HOUR, [9, 9]))
    assert [mean for _, mean in hours(store, "D1.demand")] == [5, 9]
    for _ in range(2):
        run(table("D1", 30 * MINUTE, [8] * 4))
        assert minutes(store, "D1.demand") == [5] * 40 + [8] * 20
    assert "Added 0 hourly and 0 one-minute" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [("D2", "1x", "not a number"), ("P1.running", "7", "on or off"), ("D1", "3", "disagree"),
     ("T1", "3", "--map"), ("FT9", "3", "--map"), ("D2 (bar)", "3", "--unit")],
)  # fmt: skip
def test_one_bad_file_stores_nothing(run, store, header, row, cause):
    with pytest.raises(InputError, match=cause):
        run(table("D1", HOUR, [1, 1]), table(header, HOUR, [1, row]))
    assert not hours(store, "D1.demand")


def test_a_dry_run_makes_no_database(run, tmp_path):
    run(table("D1", HOUR, [1, 1]), dry_run=True)
    assert not list(tmp_path.glob("*.db"))


@pytest.mark.parametrize("seed", range(8))
def test_any_layout_and_step_keeps_the_hourly_means(run, store, seed):
    pick = random.Random(seed)
    per_hour = pick.choice([1, 2, 4, 12, 120])
    flows = [pick.randint(0, 999) / 10 for _ in range(5 * per_hour)]
    times = [(START + n * HOUR / per_hour).astimezone(PLANT.timezone) for n in range(len(flows))]
    name = pick.choice(["D1", "d1_demand", "D1 Demand"])
    if seed % 2:
        header, row = (
            "TagName;Time;Value;Unit",
            "{0};{1};{2};L/s\nP1.running;{1};true;\nX;{1};Auto;",
        )
    else:
        header, row = f"Time;{name} [L/s];P1", "{1};{2};ON"
    rows = [
        row.format(name, f"{t:%d/%m/%Y %H:%M:%S}", f) for t, f in zip(times, flows, strict=True)
    ]
    pick.shuffle(rows)
    run("\n".join([header, *rows]))
    means = [3.6 * sum(flows[h * per_hour : (h + 1) * per_hour]) / per_hour for h in range(5)]
    assert dict(hours(store, "D1.demand")) == pytest.approx(
        {START + h * HOUR: mean for h, mean in enumerate(means)}
    )
    assert [mean for _, mean in hours(store, "P1.running")] == pytest.approx([1] * 5)


def test_files_that_give_one_signal_in_different_ways_all_count(run, store):
    later = table("T1.volume", MINUTE, ["", "", "", 300, 310])
    run(table("T1.percent", MINUTE, [20, 20, 20, 20]), later)
    assert minutes(store, "T1.volume") == pytest.approx([100, 100, 100, 300, 310])


def test_impossible_volumes_are_gaps_or_a_wrong_unit(run, store):
    with pytest.raises(InputError, match=r"line 2: .* 300,000 m³, and T1 holds 500"):
        run(table("T1.volume", MINUTE, [300_000, 310_000]))
    run(table("T1.volume", MINUTE, [300, 32767, 310]))
    assert max(minutes(store, "T1.volume")) == 310


@pytest.mark.parametrize(
    ("header", "signal", "factor"),
    [("small1.speed", "small1.speed", 1), ("Small1 (%)", "small1.speed", 1),
     ("small1_percent", "small1.speed", 1), ("small1.speed_setpoint", "small1.speed_setpoint", 1),
     ("Small1 Speed SP [%]", "small1.speed_setpoint", 1), ("sewers.inflow", "sewers.inflow", 1),
     ("sewers", "sewers.inflow", 1), ("Sewers flow (L/s)", "sewers.inflow", 3.6)],
)  # fmt: skip
def test_speeds_and_inflows_are_known_by_name(run, store, header, signal, factor):
    run(table(header, MINUTE, [0, 0, 0, 40, 97]), plant="tunnel")
    assert minutes(store, signal) == pytest.approx([0, 0, 0, 40 * factor, 97 * factor])


@pytest.mark.parametrize(
    ("header", "running", "cause"),
    [("small1.speed", 1450, "runs from 96% to 100%"), ("small1.speed", 49, "in per cent"),
     ("small1.speed_setpoint", 0.97, "in per cent"), ("small1.speed (Hz)", 49, "use %"),
     ("sewers", 5_000_000, "peaks at 7,300 m³/h; give --unit")],
)  # fmt: skip
def test_a_speed_or_inflow_in_another_unit_is_refused(run, header, running, cause):
    with pytest.raises(InputError, match=cause):
        run(table(header, MINUTE, [0, running, running]), plant="tunnel")


def test_a_few_impossible_speeds_and_inflows_are_gaps(run, store):
    rows = ["97,5000", "32767,-9999", "98,14000", "98,14000"]
    run(table("small1.speed,sewers", MINUTE, rows), plant="tunnel")
    assert minutes(store, "small1.speed") == [97, 98, 98]
    assert minutes(store, "sewers.inflow") == [5000, 14000, 14000]


def test_a_pump_with_no_drive_has_no_speed(run):
    with pytest.raises(InputError, match=r"none of 'intake\.speed' is a signal"):
        run(table("intake.speed", MINUTE, [80, 80]), plant="drive")
