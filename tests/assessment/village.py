"""A village's history by plain arithmetic, so that it shares no code with what is tested."""

from datetime import UTC, datetime, timedelta

import numpy as np

from service.assessment.assumptions import assumptions
from service.assessment.check import check_file
from service.assessment.logged import Period, from_files
from service.assessment.outcome import measure
from service.assessment.past import make_out
from service.assessment.runs import real_runs
from service.historian.importing import read_signals
from service.readers.hints import NO_HINTS
from tests.plants import PEAKY_M3H, tower

START = datetime(2026, 1, 12, tzinfo=UTC)
PLANT = tower(200)
"""Its pump lifts 54 m³/h with 14 kW, at 0.10 until 07:00 and at 0.25 after."""


def minutes(days=3, flow_m3h=54, power_kw=14, leak_m3h=0):
    """By column. The pump starts at 120 m³ and stops at 210, and the demand is not its profile."""
    hourly = np.tile(np.roll(PEAKY_M3H, 1), days) * np.random.default_rng(0).normal(
        1, 0.05, 24 * days
    )
    demand, volume, is_on, rows = np.repeat(hourly, 60), 150.0, False, []
    for drawn_m3h in demand:
        is_on = volume < (210 if is_on else 120)
        rows.append((volume, is_on))
        volume += (flow_m3h * is_on - drawn_m3h - leak_m3h) / 60
    volumes, running = np.array(rows).T
    duties = {"P.running": running, "P.flow": flow_m3h * running, "P.power": power_kw * running}
    return {"T.volume": volumes, **duties, "D.demand": demand}


def energy_bill(power_kw):
    return float(power_kw @ np.where(np.arange(len(power_kw)) % 1440 < 420, 0.1, 0.25)) / 60


def only(columns, *names):
    return {name: columns[name].copy() for name in ("T.volume", *names)}


def export(folder, columns, row_min=1, start=START, name="history.csv"):
    """A volume is read at the start of its row, and the rest are means. NaN is an empty cell."""
    rows = [
        each[::row_min] if column.endswith("volume") else each.reshape(-1, row_min).mean(axis=1)
        for column, each in columns.items()
    ]
    lines = [",".join(["time", *columns])]
    for n, row in enumerate(zip(*rows, strict=True)):
        cells = ("" if np.isnan(value) else f"{value:.3f}" for value in row)
        lines.append(",".join([(start + timedelta(minutes=n * row_min)).isoformat(), *cells]))
    (folder / name).write_text("\n".join(lines), encoding="utf-8")
    return folder / name


def logged(plant, *paths, period=None):
    now, ignore = datetime.now(UTC), lambda note: None
    read = read_signals(plant, paths, [], plant.timezone, NO_HINTS, now, ignore)
    signals = {signal: readings for signal, (readings, _) in read.items()}
    return from_files(plant, signals, period or Period(), ignore)


class Study:
    """All of an assessment that comes before the controller's run."""

    def __init__(self, plant, records):
        self.past = make_out(plant, records)
        self.check = check_file(self.past)
        self.actual = measure(self.past.fitted, [*real_runs(self.past)])
        self.notes = " ".join(assumptions(self.past, self.check))
        self.advice = " ".join(self.check.calibrate)


def study(folder, columns, row_min=1, plant=PLANT):
    return Study(plant, logged(plant, export(folder, columns, row_min)))
