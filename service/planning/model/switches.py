"""The papers' measures of switching: a price on changes of mode, and a price or cap on switches."""

from service.planning.model.parametric import Model, Term
from service.plant.plant import Station


def count_mode_changes(model: Model) -> None:
    """entry[m,k] ≥ δ[m,k] − δ[m,k−1]. Their sum is half the papers' sum(abs(YΔ))."""
    shape = model.shape
    if not shape.mode_change_costs:
        return
    price = model.parameter("change_price", lambda p: p.weights.mode_change)
    for station in shape.stations.values():
        for mode, speeds in station.curves.items():
            active = [model.time_in(station, speeds, k) for k in range(shape.whole)]
            before = [model.was_in(station, mode), *active]
            entries = model.variables("entry", station, mode, size=shape.whole)
            for k, entry in enumerate(entries):
                model.require("mode_change", (station, mode, k), entry >= active[k] - before[k])
            model.charge([price] * len(entries), entries)


def limit_switches(model: Model) -> None:
    """switch_on[k] ≥ x[k] − x[k−1], for each pump or each mode. Their sum is priced or capped."""
    shape = model.shape
    if shape.switches_of is None:
        return
    count = _pump_switches if shape.switches_of == "pumps" else _mode_switches
    total = sum(each for station in shape.stations.values() for each in count(model, station))
    model.charge([model.parameter("switch_price", lambda p: p.switching.cost)], [total])
    if shape.switches_capped:
        most = model.parameter("most_switches", lambda p: p.switching.most)
        model.require("switch_cap", (), total <= most)


def _mode_switches(model: Model, station: Station) -> list[Term]:
    switches = []
    for mode, speeds in station.curves.items():
        states = [model.time_in(station, speeds, k) for k in range(model.shape.whole)]
        switches.append(_rises(model, station, mode, [model.was_in(station, mode), *states]))
    return switches


def _pump_switches(model: Model, station: Station) -> list[Term]:
    switches = []
    for pump in station.pumps:
        states = [model.was_on(pump), *model.time_running(pump)[: model.shape.whole]]
        starts = _rises(model, station, pump, states)
        # Every start but a last one is followed by a stop.
        switches.append(2 * starts - states[-1] + states[0])
    return switches


def _rises(model: Model, station: Station, name: str, states: list[Term]) -> Term:
    """How often a pump or a mode comes on. `states` begins with the state before the plan."""
    rises = model.variables("switch_on", station, name, size=model.shape.whole)
    for k, rise in enumerate(rises):
        model.require("switch", (station, name, k), rise >= states[k + 1] - states[k])
    return sum(rises)
