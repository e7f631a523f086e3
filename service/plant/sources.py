"""Works out which devices a tank's inflow comes from."""

from itertools import combinations

from service.plant.plant import Mode

MOST_PUMPS_TO_MATCH = 10
"""With more pumps than this, trying every subset takes too long, and all count as sources."""


def inflow_sources(mode: Mode, tank: str, sign: int = 1) -> dict[str, float]:
    """In m³/h by device: the pumps whose flows come nearest to the inflow, or else open valves.

    With a sign of -1, the same for the water that the mode draws from the tank.
    """
    inflow_m3h = sign * mode.inflow_m3h.get(tank, 0.0)
    flows = {pump: duty.flow_m3h for pump, duty in mode.pumps.items() if duty.flow_m3h}
    flows = flows or {valve: 1.0 for valve, is_open in mode.valves.items() if is_open}
    if inflow_m3h <= 0 or not flows:
        return {}
    group = tuple(flows)
    tanks = sum(sign * flow > 0 for flow in mode.inflow_m3h.values())
    if tanks > 1 and len(flows) <= MOST_PUMPS_TO_MATCH:
        groups = (g for size in range(len(flows), 0, -1) for g in combinations(flows, size))
        group = min(groups, key=lambda g: abs(sum(flows[device] for device in g) - inflow_m3h))
    return {device: inflow_m3h * flows[device] / sum(flows[d] for d in group) for device in group}
