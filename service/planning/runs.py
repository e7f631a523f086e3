"""Turns a plan's parts of periods into start and stop times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from service.planning.gathering import Turn, gathered_turns
from service.planning.plan import Plan
from service.plant.plant import Plant, Station

SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Run:
    pump: str
    start: datetime
    stop: datetime


def pump_runs(plant: Plant, plan: Plan) -> list[Run]:
    """A station with a cap on starts makes as few as it can. The others keep to their periods."""
    runs: dict[str, list[Run]] = {pump: [] for pump in plant.pumps}
    for station in plant.stations.values():
        capped = any(plant.pumps[pump].max_starts_per_day is not None for pump in station.pumps)
        turns = gathered_turns(plant, station, plan) if capped else _timeline(station, plan)
        for mode, start, stop in turns:
            for pump in mode.pumps:
                if runs[pump] and runs[pump][-1].stop == start:
                    runs[pump][-1] = replace(runs[pump][-1], stop=stop)
                else:
                    runs[pump].append(Run(pump, start, stop))
    return sorted((run for each in runs.values() for run in each), key=lambda run: run.start)


def _timeline(station: Station, plan: Plan) -> Iterator[Turn]:
    """Each period keeps its mean flow. Within it, a mode joins its like in the next or the last."""
    shares, last = plan.shares[station.name], None
    for period, (start, end) in enumerate(pairwise(plan.edges)):
        after = min(period + 1, len(plan.edges) - 2)
        order = sorted(
            (m is not last, shares[m.name][after], n) for n, m in enumerate(station.modes)
        )
        time, done = start, 0.0
        for _, _, index in order:
            mode = station.modes[index]
            done += shares[mode.name][period]
            stop = min(start + round((end - start) * done / SECOND) * SECOND, end)
            if stop > time:
                yield mode, time, stop
                time, last = stop, mode
