"""Builds a scenario from a file of measured demand."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from datetime import datetime

import numpy as np

from service.errors import InputError
from service.forecast.curve import Curve
from service.forecast.history import KEPT
from service.plant.plant import Plant
from service.readers.demand import DemandFile
from service.simulation.scenario import Scenario

MOST_MISSING = 0.2
"""The largest fraction of a run's rows that may be empty, and be interpolated."""


def measured_scenario(
    plant: Plant, start: datetime, end: datetime, file: DemandFile, tell: Callable[[str], None]
) -> Scenario:
    """Rows before `start` are history. `tell` hears what had to be assumed."""
    columns = demand_columns(plant, file)
    notes = [
        f"{n} has no column, and follows its profile." for n in plant.demands if n not in columns
    ]
    edges = (*file.edges, file.edges[-1] + file.step)
    if start < edges[0] or end > edges[-1]:
        first, last = (
            f"{t.astimezone(plant.timezone):%Y-%m-%d %H:%M}" for t in (edges[0], edges[-1])
        )
        raise InputError(f"--demand: the file runs from {first} to {last}: keep the run within it")
    rows = slice(bisect_right(edges, start) - 1, bisect_left(edges, end))
    hourly = file.hourly(plant.timezone, before=start)
    curves, history = {}, {}
    for name, column in columns.items():
        factor = file.to_m3h(column)
        flows = file.values[column][rows] * factor
        known = np.isfinite(flows)
        if known.mean() < 1 - MOST_MISSING:
            raise InputError(
                f"--demand: {column} is empty in {1 - known.mean():.0%} of the run: "
                "choose other days"
            )
        if not known.all():
            notes.append(f"{column} has {(~known).sum()} empty rows in the run, now interpolated.")
            flows = np.interp(np.arange(len(flows)), np.flatnonzero(known), flows[known])
        curves[name] = Curve(edges[rows.start : rows.stop + 1], tuple(flows.clip(0).tolist()))
        history[name] = {h: q * factor for h, q in hourly[column].items() if h >= start - KEPT}
    for note in (*file.notes, *notes):
        tell(note)
    return Scenario(plant, start, end, curves, history)


def demand_columns(plant: Plant, file: DemandFile) -> dict[str, str]:
    """By demand: the column with the same name, in upper or lower case."""
    by_name = {file.name(column).casefold(): column for column in file.columns}
    columns = {n: by_name[n.casefold()] for n in plant.demands if n.casefold() in by_name}
    if not columns:
        raise InputError(
            f"--demand: no column is named after a demand: the file has "
            f"{', '.join(file.columns[:10])}, "
            f"and {plant.name} has {', '.join([*plant.demands][:10])}"
        )
    return columns
