"""Variable-speed drives. A speed is a mix of the two listed speeds on either side of it."""

from collections.abc import Sequence

import numpy as np

from service.planning.model.parametric import Model, Term
from service.planning.problem.grid import Numbers
from service.planning.problem.problem import Problem
from service.planning.rules.fixed_states import held_speed
from service.plant.drives import running_mode, speed_range, speed_shares
from service.plant.plant import Mode, Station

SPEED_CHANGE_STARTS = 0.05
"""A change from the lowest speed to the highest costs this part of a start."""


def choose_speeds(model: Model) -> None:
    for station in (each for each in model.shape.stations.values() if each.drives):
        for curve in (curve for curve in station.curves.values() if len(curve) > 1):
            _mix_neighbours_only(model, station, curve)
            for mode in curve:
                held = model.parameters("held_share", _held_share, station, mode)
                for share, least in zip(model.shares[station.name, mode.name], held, strict=True):
                    share.setlb(least)
        if model.shape.start_costs:
            _pay_for_speed_changes(model, station)


def _mix_neighbours_only(model: Model, station: Station, curve: Sequence[Mode]) -> None:
    """Σ_m δ[m,k] = Σ_m segment[m,k] and δ[m,k] ≤ segment[m,k] + segment[m+1,k], in whole periods

    `segment[m]` is a binary for the speeds between modes m−1 and m. Without it, a plan could mix
    distant speeds, and claim a power that no one speed draws. That pays where power is not convex
    in flow, or the price is negative. In a relaxed period such a mix is real: it takes turns.
    """
    whole, segments = model.shape.whole, []
    for mode in curve[1:]:
        segments.append(model.variables("segment", station, mode, size=whole, high=1.0))
        model.make_whole(segments[-1])
        model.segments[station.name, mode.name] = segments[-1]
    for k in range(whole):
        runs = model.time_in(station, curve, k) == sum(each[k] for each in segments)
        model.require("one_segment", (station, curve[0].combination, k), runs)
        for point, mode in enumerate(curve if len(curve) > 2 else ()):
            beside = sum(each[k] for each in segments[max(point - 1, 0) : point + 1])
            share = model.shares[station.name, mode.name][k]
            model.require("within_segment", (station, mode, k), share <= beside)


def _pay_for_speed_changes(model: Model, station: Station) -> None:
    """speed_change[k] ≥ |lift[k] − lift[k−1]|, where lift is 0 at the lowest speed and 1 at full.

    Its small price keeps a speed still where another would do no better.
    """
    whole = model.shape.whole
    lifts: list[Term] = [model.parameter("was_lifted", _was_lifted, station)]
    lifts += [
        sum(_lift(station, m) * model.time_in(station, [m], k) for m in station.modes if m.percent)
        for k in range(whole)
    ]
    changes = model.variables("speed_change", station, size=whole)
    for k, change in enumerate(changes):
        model.require("speed_up", (station, k), change >= lifts[k + 1] - lifts[k])
        model.require("slow_down", (station, k), change >= lifts[k] - lifts[k + 1])
    model.charge([model.parameter("speed_price", _speed_price, station)] * whole, changes)


def _lift(station: Station, mode: Mode | None) -> float:
    lowest, highest = speed_range(station)
    return (mode.percent - lowest) / (highest - lowest) if mode and mode.percent else 0.0


def _was_lifted(problem: Problem, station: Station) -> float:
    state = problem.state
    return _lift(station, running_mode(station, state.devices, state.speeds_percent))


def _speed_price(problem: Problem, station: Station) -> float:
    return SPEED_CHANGE_STARTS * problem.weights.start[station.drives[0]]


def _held_share(problem: Problem, station: Station, mode: Mode) -> Numbers:
    now, periods = held_speed(problem, station)
    return np.multiply(
        periods, speed_shares(station, now, now.percent).get(mode.name, 0) if now else 0
    )
