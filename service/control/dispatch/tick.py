"""What the dispatcher knows in one tick."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from service.control.dispatch.interlocks import TankInterlocks
from service.control.dispatch.orders import Lockouts, VerifiedPlan
from service.control.sensing.availability import Outage
from service.control.sensing.observer import Observation


@dataclass(frozen=True)
class Tick:
    seen: Observation
    outages: Mapping[str, Outage]
    lockouts: Lockouts
    interlocks: TankInterlocks
    obeying: Collection[str]
    """The PLCs that we may write to, and that will follow."""
    plan: VerifiedPlan | None
