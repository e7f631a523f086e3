"""Turns a plan's fractions of periods into start and stop times."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

from service.planning.methods.consolidation import ModeRun, consolidated_runs
from service.planning.plans.plan import Plan
from service.planning.problem.grid import SECOND
from service.planning.rules.start_caps import count_starts_over_cap
from service.plant.plant import Plant, Station


@dataclass(frozen=True)
class Run:
    pump: str
    start: datetime
    stop: datetime


def pump_runs(plant: Plant, plan: Plan) -> list[Run]:
    runs = (run for each in plant.stations.values() for run in _station_runs(plant, each, plan))
    order = {pump: place for place, pump in enumerate(plant.pumps)}
    return sorted(runs, key=lambda run: (run.start, order[run.pump]))


def _station_runs(plant: Plant, station: Station, plan: Plan) -> list[Run]:
    """Runs stay in their periods, unless that passes a cap on starts and consolidating helps."""

    def excess(runs: list[Run]) -> int:
        return count_starts_over_cap(plant, ((run.pump, run.start) for run in runs))

    runs = _joined(_timeline(station, plan))
    if excess(runs):
        return min(runs, _joined(consolidated_runs(plant, station, plan)), key=excess)
    return runs


def _joined(mode_runs: Iterable[ModeRun]) -> list[Run]:
    runs: dict[str, list[Run]] = defaultdict(list)
    for mode, start, stop in mode_runs:
        for pump in mode.pumps:
            if runs[pump] and runs[pump][-1].stop == start:
                runs[pump][-1] = replace(runs[pump][-1], stop=stop)
            else:
                runs[pump].append(Run(pump, start, stop))
    return [run for each in runs.values() for run in each]


def _timeline(station: Station, plan: Plan) -> Iterator[ModeRun]:
    """Order the modes within each period so that runs join across its edges."""
    shares, last = plan.shares[station.name], None
    for period, (start, end) in enumerate(pairwise(plan.edges)):
        after = min(period + 1, len(plan.edges) - 2)
        later = {c: sum(shares[m.name][after] for m in ms) for c, ms in station.curves.items()}
        order = sorted(
            (m.combination != last, later[m.combination], n) for n, m in enumerate(station.modes)
        )
        time, done = start, 0.0
        for _, _, index in order:
            mode = station.modes[index]
            done += shares[mode.name][period]
            stop = min(start + round((end - start) * done / SECOND) * SECOND, end)
            if stop > time:
                yield mode, time, stop
                time, last = stop, mode.combination
