"""The decisions: which mode each station is in."""

from service.planning.model.parametric import Model
from service.planning.model.shape import Shape
from service.plant.plant import Mode, Station


def idle_mode(shape: Shape, station: Station) -> Mode | None:
    """A mode that moves no water and costs nothing. It needs no variable of its own."""
    idle = (m for m in station.modes if not (m.pumps or m.inflow_m3h or m.cost_per_hour))
    return next(idle, None) if len(station.modes) > 1 and not shape.tabled else None


def choose_one_mode_per_station(model: Model) -> None:
    """Σ_m δ[s,m,k] = 1, with δ binary in the whole periods and a fraction in the others.

    The modes of a drive are mixed in whole periods too: see `drives`.
    """
    for name, station in model.shape.stations.items():
        idle = idle_mode(model.shape, station)
        modes = [mode for mode in station.modes if mode is not idle]
        for mode in modes:
            shares = model.shares[name, mode.name] = model.variables("share", name, mode, high=1.0)
            if mode.percent is None:
                model.make_whole(shares[: model.shape.whole])
        for k in model.periods:
            if idle is None:
                model.require("one_mode", (name, k), model.time_in(station, modes, k) == 1)
            elif len(modes) > 1:
                model.require("one_mode", (name, k), model.time_in(station, modes, k) <= 1)
