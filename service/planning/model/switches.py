"""Operating rules: blending, and a cost or a cap on switches."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
from service.planning.problem.problem import Problem, SoftRule
from service.planning.rules.blending import blend_excess
from service.planning.rules.giving_way import last_resort_slack
from service.plant.plant import Mode, Station


def blend_inflows(model: Model) -> None:
    """Σ_m excess[m,k] δ[m,k] ≤ 0

    The modes of one station never run together, so if it alone feeds the tank each must comply.
    """
    size = len(model.periods)
    for index, tank in enumerate(model.shape.blended):
        feeding = [
            (
                station,
                model.parameters("excess", size, _excess, index, mode),
                model.shares[name, mode.name],
            )
            for name, station in model.shape.stations.items()
            for mode in station.modes
            if mode.inflow_m3h.get(tank, 0) > 0
        ]
        alone = len({station.name for station, _, _ in feeding}) == 1
        broken, slack = last_resort_slack(model, SoftRule.BLEND)
        worst = model.parameter("worst", _worst_excess, index)
        for k in model.periods:
            parts = [excess[k] * shares[k] for _, excess, shares in feeding]
            for part in parts if alone else ():
                model.require(part - worst * broken[k] <= 0)
            if not alone or SoftRule.BLEND in model.shape.soft:
                model.require(sum(parts) - worst * slack[k] <= 0)


def _excess(problem: Problem, index: int, mode: Mode) -> Numbers:
    return blend_excess(problem.blends[index], mode)


def _worst_excess(problem: Problem, index: int) -> float:
    if SoftRule.BLEND not in problem.soft:
        return 0.0
    return sum(
        max(float(np.max(_excess(problem, index, mode), initial=0.0)) for mode in station.modes)
        for station in problem.plant.stations.values()
    )


def limit_switches(model: Model) -> None:
    """switch[k] ≥ |x[k] − x[k−1]| for each pump, or half that for each mode; priced or capped."""
    shape, switches = model.shape, []
    if shape.switches_of is None:
        return
    for station in shape.stations.values():
        groups = [[mode] for mode in station.modes]
        if shape.switches_of == "pumps":
            groups = [[m for m in station.modes if pump in m.pumps] for pump in station.pumps]
        for modes in groups:
            now = [model.time_in(station, modes, k) for k in range(shape.whole)]
            before = [model.parameter("was", _was_among, station, modes), *now]
            rises = model.variables("rises", shape.whole)
            for k, rise in enumerate(rises):
                model.require(rise >= now[k] - before[k])
            # Every rise of a pump but a last one is followed by a fall.
            falls = sum(rises) - before[-1] + before[0]
            switches.append(sum(rises) + (falls if shape.switches_of == "pumps" else 0))
    model.charge([model.parameter("switch_price", lambda p: p.switching.cost)], [sum(switches)])
    if shape.switches_capped:
        model.require(sum(switches) <= model.parameter("most", lambda p: p.switching.most))


def _was_among(problem: Problem, station: Station, modes: list[Mode]) -> float:
    return station.mode_of(problem.state.devices) in modes
