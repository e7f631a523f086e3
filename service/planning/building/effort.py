"""How much work a cycle's search may take, from the size of the plant."""

from service.planning.problem.problem import Effort, Weights
from service.plant.plant import Plant

GAP_STARTS = 0.05
"""The search's gap, as a part of the price of one start of every pump."""
SEARCH_WORK = 2700
LEAST_NODES = 120
"""The search may visit SEARCH_WORK nodes over the number of modes, and at least this many."""
FEW_MODES = 4
"""A plant is small if it has at most this many modes, not counting each station's idle mode."""


def controller_effort(plant: Plant, weights: Weights) -> Effort:
    """Stop searching once less than a small part of a start for each pump is left to gain."""
    gap = GAP_STARTS * sum(weights.start.values())
    modes = sum(max(len(station.modes) - 1, 1) for station in plant.stations.values())
    nodes = max(SEARCH_WORK // max(modes, 2), LEAST_NODES)
    # A large plant's search is short already, and widening its gap would add valve moves.
    few = modes <= FEW_MODES
    # Under a demand charge, rounding one pump up can cost more than everything else together.
    probing = few or plant.has_demand_charges
    return Effort(gap, max_nodes=nodes, probing=probing, backwards=True, widening=few)
