"""What the simulator needs of a hydraulic model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

Positions = Mapping[str, float]
"""Each pump as 0 or 1, each valve from 0 (closed) to 1 (open), each set-point in force, and the
speed of each drive as "<pump>.speed"."""
SHARE = "from_"
"""The set-point "<demand>.from_<tank>" is the percentage of a demand that a tank supplies."""


@dataclass(frozen=True)
class Flows:
    outflow_m3h: Mapping[str, float]
    """From each tank to its consumers. Transfers to other tanks are not part of it."""
    demand_m3h: Mapping[str, float]
    pump_m3h: Mapping[str, float]
    """A pump that is left out is off."""
    power_kw: Mapping[str, float]
    inflow_m3h: Mapping[str, float] = field(default_factory=dict)
    """By inflow."""


class Physics(Protocol):
    @property
    def volumes_m3(self) -> Mapping[str, float]: ...

    def flows(self, time: datetime, positions: Positions) -> Flows:
        """What the meters show at this instant."""

    def step(self, time: datetime, seconds: float, positions: Positions) -> None:
        """Move the water from `time` on, with the devices standing still."""
