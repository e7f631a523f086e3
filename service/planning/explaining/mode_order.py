"""The order in which a station goes through a plan's modes, to suit its pumps' announced runs."""

from collections import defaultdict
from collections.abc import Iterator, Set
from datetime import datetime
from itertools import pairwise

from service.planning.explaining.actions import LEAST_SHARE, switches
from service.planning.plans.plan import Plan
from service.planning.problem.grid import MINUTE
from service.plant.plant import Mode, Plant, Station


def modes_in_order(
    plant: Plant, plan: Plan, station: Station
) -> Iterator[tuple[datetime, datetime, Mode]]:
    """Each mode with its start and end.

    A relaxed period gives its modes shares but no order. The pumps run when their actions say.
    Of the modes that they allow, one with a pump that has just started comes first, then one that
    goes on as before, and then the largest.
    """
    changes: dict[datetime, dict[str, bool]] = defaultdict(dict)
    for pump in station.pumps:
        for time, on in switches(plant, plan, pump, on=False):
            changes[time][pump] = on
    running: set[str] = set()
    last = Mode("")
    for start, end in pairwise(sorted({*plan.edges, *changes})):
        started = {pump for pump, on in changes[start].items() if on}
        running = running - changes[start].keys() | started
        shares = _shares_with(plan, station, running, plan.period_at(start) or 0)
        modes = {name: station.curves[name][0] for name in shares}
        ranks = {
            name: (len(started & mode.pumps.keys()), _goes_on(last, mode), shares[name])
            for name, mode in modes.items()
        }
        time, total = start, sum(shares.values())
        for name in sorted(ranks, key=ranks.__getitem__, reverse=True):
            length = round((end - start) * (shares[name] / total) / MINUTE) * MINUTE
            until, last = min(time + length, end), modes[name]
            yield time, until, last
            time = until


def _goes_on(last: Mode, mode: Mode) -> bool:
    return mode is last or (mode.valves == last.valves and any(p in last.pumps for p in mode.pumps))


def _shares_with(plan: Plan, station: Station, running: Set[str], period: int) -> dict[str, float]:
    """By combination of just these pumps: how much of it the plan has in or near a period.

    Short runs are announced as one, so a pump may be said to run in a period that has none of it.
    """
    periods = {_nearest_run(plan, pump, period) for pump in running} or {period}
    shares: dict[str, float] = defaultdict(float)
    for name, series in plan.shares[station.name].items():
        share = sum(series[each] for each in periods)
        if share > 1e-6 and (like := _like(station, station.mode(name), running)):
            shares[like] += share
    least = LEAST_SHARE * sum(shares.values())
    return {name: share for name, share in shares.items() if share > least}


def _nearest_run(plan: Plan, pump: str, period: int) -> int:
    runs = (each for each, share in enumerate(plan.devices[pump]) if share > LEAST_SHARE)
    return min(runs, key=lambda each: abs(each - period), default=period)


def _like(station: Station, mode: Mode, running: Set[str]) -> str | None:
    """What a mode becomes if pumps join or leave it and no valve moves, if only one thing can."""
    pumps = mode.pumps.keys()
    if pumps == running:
        return mode.combination
    if not pumps & running:
        return None
    # Pumps that are said to run together, but have no mode for that, take turns.
    if not any(each.pumps.keys() == running for each in station.modes):
        return mode.combination
    if not (pumps < running or pumps > running):
        return None
    modes = station.modes_with(mode.valves.items())
    found = {each.combination for each in modes if each.pumps.keys() == running}
    return found.pop() if len(found) == 1 else None
