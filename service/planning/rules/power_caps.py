"""Power caps: the most that a group of pumps may draw, by contract or by an operator's order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from service.planning.problem.grid import Array, Numbers
from service.planning.problem.power import mode_kw, power_levels, stations_of
from service.planning.problem.problem import Cap, FixedState, Problem, SoftRule
from service.planning.rules.giving_way import last_resort_slack
from service.planning.rules.rule import ROUNDING, ModeLimit, OperatingRule, Stage
from service.plant.plant import Plant

if TYPE_CHECKING:
    from service.planning.model.parametric import Model

Groups = tuple[tuple[str, ...], ...]


class PowerCaps(OperatingRule[Groups]):
    name = "a limit on power"
    gives_way_as = SoftRule.POWER
    stage = Stage.AFTER_MODES

    def shape(self, problem: Problem) -> Groups:
        return tuple(dict.fromkeys(cap.pumps for cap in problem.caps))

    def add_rows(self, model: Model, shape: Groups) -> None:
        for group, pumps in enumerate(shape):
            _keep_cap(model, group, pumps)

    def mode_limits(self, problem: Problem) -> list[ModeLimit]:
        plant, limits = problem.plant, []
        for cap in problem.caps:
            meter = plant.pumps[cap.pumps[0]].meter
            reason = cap.why or f"the contract for {meter} allows only {cap.power_kw:,g} kW"
            most_kw = np.where(problem.grid.during(cap.start, cap.end), cap.power_kw, np.inf)
            limits.append(power_limit(plant, reason, cap.pumps, most_kw))
        return limits

    def warnings(self, plant: Plant) -> Iterator[str]:
        for name, pump in plant.pumps.items():
            meter, modes = plant.meters[pump.meter], plant.stations[pump.station].modes
            needed_kw = min(mode_kw(mode, meter.pumps) for mode in modes if name in mode.pumps)
            if meter.contracted_kw is not None and needed_kw > meter.contracted_kw:
                yield (
                    f"{name} needs {needed_kw:,g} kW, and so cannot run on the contracted "
                    f"{meter.contracted_kw:,g} kW."
                )


def contract_caps(plant: Plant, start: datetime, end: datetime) -> tuple[Cap, ...]:
    return tuple(
        Cap(meter.pumps, meter.contracted_kw, start, end)
        for meter in plant.meters.values()
        if meter.contracted_kw is not None
    )


def power_limit(plant: Plant, reason: str, pumps: Sequence[str], most_kw: Array) -> ModeLimit:
    return ModeLimit.of(plant, reason, partial(mode_kw, pumps=set(pumps)), most_kw)


def least_kw(plant: Plant, cap: Cap, fixed_states: Sequence[FixedState]) -> float:
    """The highest power that the fixed states force on a cap's pumps at any time in its span."""
    fixed = [each for each in fixed_states if each.overlaps(cap.start, cap.end)]
    members, stations, worst_kw = set(cap.pumps), stations_of(plant, cap.pumps), 0.0
    for time in {cap.start, *(max(each.start, cap.start) for each in fixed)}:
        now = [(each.device, each.on) for each in fixed if each.start <= time < each.end]
        choices = (s.modes_with(each for each in now if each[0] in s.devices) for s in stations)
        least = (min((mode_kw(mode, members) for mode in modes), default=0) for modes in choices)
        worst_kw = max(worst_kw, sum(least))
    return worst_kw


def _keep_cap(model: Model, group: int, pumps: tuple[str, ...]) -> None:
    """Σ P[m] δ[m,k] ≤ cap[k], and no part of a period goes to a mode that passes the cap alone."""
    shape = model.shape
    stations = [shape.stations[n] for n in dict.fromkeys(shape.pumps[p].station for p in pumps)]
    draws = {
        (station.name, mode.name): kw
        for station in stations
        for mode in station.modes
        if (kw := mode_kw(mode, pumps))
    }
    if not draws:
        return
    most_kw = sum(draws.values())
    cap = model.parameters("cap_kw", partial(_cap_kw, pumps, most_kw), group)
    broken, slack = last_resort_slack(model, SoftRule.POWER, group)
    for k in model.periods:
        power_kw = sum(kw * model.shares[key][k] for key, kw in draws.items())
        model.require("power_cap", (group, k), power_kw <= cap[k] + most_kw * slack[k])
    for station, curve in ((s, c) for s in stations for c in s.curves.values()):
        key, kws = (station.name, curve[0].combination), [mode_kw(mode, pumps) for mode in curve]
        if len(curve) > 1 and any(kws):
            # A drive keeps the cap at any speed that draws little enough, listed or not.
            parts = list(zip(kws, (model.shares[station.name, m.name] for m in curve), strict=True))
            for k in model.periods:
                over_kw = sum((kw - cap[k]) * shares[k] for kw, shares in parts)
                model.require("mode_within_cap", (group, *key, k), over_kw <= most_kw * broken[k])
        elif any(kws):
            fits = model.parameters("fits_cap", partial(_fits, pumps, kws[0]), group, *key)
            for k, share in enumerate(model.shares[key]):
                model.require("mode_within_cap", (group, *key, k), share <= fits[k] + broken[k])


def _cap_kw(pumps: tuple[str, ...], most_kw: float, problem: Problem, _: int) -> Numbers:
    """Each cap is rounded down to a power that whole pumps draw. Fractions could use all of it."""
    caps = np.full(len(problem.grid), most_kw)
    levels = (
        power_levels(problem.plant, pumps) if set(pumps).isdisjoint(problem.plant.drives) else ()
    )
    for cap in (cap for cap in problem.caps if cap.pumps == pumps):
        below = (kw for kw in levels if kw <= cap.power_kw + ROUNDING)
        periods = problem.grid.periods_in(cap.start, cap.end)
        caps[periods] = caps[periods].clip(max=max(below, default=cap.power_kw))
    return caps


def _fits(pumps: tuple[str, ...], power_kw: float, problem: Problem, *_: object) -> Numbers:
    fits = np.ones(len(problem.grid))
    for cap in problem.caps:
        if cap.pumps == pumps and cap.power_kw + ROUNDING < power_kw:
            fits[problem.grid.periods_in(cap.start, cap.end)] = 0
    return fits
