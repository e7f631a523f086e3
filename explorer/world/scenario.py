"""All that a seed fixes before the service starts."""

from dataclasses import dataclass
from random import Random

from explorer.world.design import Design
from explorer.world.faults import FLOW_KINDS, KINDS, Fault, draw_faults
from explorer.world.flow_plants import draw_flow_plant
from explorer.world.plants import draw_plant

FIRST_FLOW_SEED = 1_000_000
"""Seeds from here on draw plants with drives, inflows and rules on their flows."""
PROTOCOLS = ("modbus", "opcua", "mixed")
HEALTHY_ODDS = 0.1
USUAL_STANDBY_ODDS = 0.4
STANDBY_ODDS = {"cut off from database": 1.0, "database down": 0.8}


@dataclass(frozen=True)
class Scenario:
    design: Design
    faults: list[Fault]
    healthy: bool
    """Whether the plant starts well inside its limits, and has no faults."""
    standby: bool
    """Whether a second process stands by, on a shared database."""


def draw_scenario(seed: int, protocol: str = "modbus") -> Scenario:
    """The protocol changes nothing else. In a mixed plant, every other line has OPC UA."""
    random = Random(seed)
    healthy = random.random() < HEALTHY_ODDS
    draw, kinds = (draw_plant, KINDS) if seed < FIRST_FLOW_SEED else (draw_flow_plant, FLOW_KINDS)
    design = draw(random, easy=healthy)
    for plc in design.plcs.values():
        plc.opcua = protocol == "opcua" or (protocol == "mixed" and (seed + plc.port) % 2 == 0)
    faults = [] if healthy else draw_faults(random, design, kinds)
    odds = max([STANDBY_ODDS.get(fault.kind, 0) for fault in faults] + [USUAL_STANDBY_ODDS])
    return Scenario(design, faults, healthy, random.random() < odds)
