"""Writes a simulated run as a historian would have logged it. The tests use it too."""

import csv
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from service.plant.plant import Duty, Mode, Plant
from service.simulation.backtest import Floats, Trace
from service.simulation.scenario import Scenario

EVERYTHING = ("running", "open", "speed", "flow", "power", "demand", "inflow")


def logged_columns(
    run: Scenario,
    trace: Trace,
    kinds: Collection[str] = EVERYTHING,
    row_min: int = 1,
    *,
    sampled: bool = False,
    noise: float = 0.0,
) -> dict[str, Floats]:
    """Each tank's volume at the start of each row, and the other `kinds` of signal.

    Those are the row's mean, or if `sampled` the value at its start. `noise` is that of the
    gauges, as a fraction of the tank, and that of the meters, as a fraction of the reading.
    """
    plant, random = run.plant, np.random.default_rng(0)
    flows = {name: np.array(curve.values) for name, curve in run.true_demand().items()}
    by_kind = {
        "running": {pump: trace.devices[pump] for pump in plant.pumps},
        "open": {valve: trace.devices[valve] for valve in plant.valves},
        "speed": trace.speeds_percent,
        "flow": trace.pumped_m3h,
        "power": trace.power_kw,
        "demand": {name: flows[name] for name in plant.demands},
        "inflow": {name: flows[name] for name in plant.inflows},
    }
    columns = {}
    for tank, m3 in trace.volumes_m3.items():
        volumes = np.append(trace.start_m3[tank], m3[:-1])[::row_min]
        errors = random.normal(0, noise * plant.tanks[tank].capacity_m3, len(volumes))
        columns[f"{tank}.volume"] = volumes + errors
    for kind in kinds:
        for name, series in by_kind[kind].items():
            rows = series[::row_min] if sampled else series.reshape(-1, row_min).mean(axis=1)
            deviation = 0 if kind in ("running", "open", "speed") else noise
            columns[f"{name}.{kind}"] = rows * random.normal(1, deviation, len(rows))
    return columns


def write_export(path: Path, run: Scenario, columns: Mapping[str, Floats]) -> Path:
    """NaN becomes an empty cell."""
    rows = np.column_stack([*columns.values()])
    times = run.minutes[: -1 : (len(run.minutes) - 1) // len(rows)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *columns])
        for time, row in zip(times, rows.tolist(), strict=True):
            cells = ("" if np.isnan(value) else f"{value:.4f}" for value in row)
            writer.writerow([time.astimezone(run.plant.timezone).isoformat(), *cells])
    return path


def miscalibrated(
    plant: Plant, flow: float = 1.0, power: float = 1.0, station: str | None = None
) -> Plant:
    """The plant with the flows and the power of one station, or of all, multiplied."""

    def scaled(mode: Mode) -> Mode:
        pumps = {p: Duty(d.flow_m3h * flow, d.power_kw * power) for p, d in mode.pumps.items()}
        inflow_m3h = {tank: m3h * flow for tank, m3h in mode.inflow_m3h.items()}
        return replace(mode, pumps=pumps, inflow_m3h=inflow_m3h)

    wrong = {
        name: replace(each, modes=tuple(map(scaled, each.modes)))
        for name, each in plant.stations.items()
        if station in (None, name)
    }
    return replace(plant, stations={**plant.stations, **wrong})
