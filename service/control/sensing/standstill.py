"""Tells a gauge that has frozen from a tank that really stands still."""

from dataclasses import dataclass

from service.control.sensing.balance import Inflow
from service.plant.plant import Tank

UNSEEN_DRAW = 0.25
"""A gauge is in doubt once an unmetered demand should have drawn this part of the span."""


@dataclass(frozen=True)
class Outflow:
    """What leaves a tank, as far as that can be told."""

    usual_m3h: float
    least_m3h: float
    likely_most_m3h: float
    most_m3h: float
    """This allows for a burst, which `likely_most_m3h` does not."""


@dataclass
class Standstill:
    """What the flows should have done to a tank since its reading last moved."""

    reading_m3: float
    demand_ratio: float
    """The outflow at that time, over the profile's. A stuck gauge would corrupt a later one."""
    offset_m3h: float = 0.0
    """For a tank with an inflow: that outflow less the profile's. In a storm it is negative."""
    usual_m3: float = 0.0
    """The net inflow since then, which lies between `least_m3` and `most_m3`."""
    guessed_m3: float = 0.0
    """The part of `usual_m3` that may never have come, as past a valve that is travelling."""
    least_m3: float = 0.0
    most_m3: float = 0.0
    sure_rise_m3: float = 0.0
    sure_fall_m3: float = 0.0
    """The latest certain change one way, which earlier hours of uncertainty must not hide."""
    is_in_doubt: bool = False
    """Whether an unmetered demand should have drawn the tank well down by now."""
    fed_in_doubt_m3: float = 0.0
    _pumped_m3h: float = 0.0
    """The stations' flow as the doubt began."""

    @property
    def expected_m3(self) -> float:
        return self.reading_m3 + self.usual_m3

    def advance(self, hours: float, inflow: Inflow, outflow: Outflow) -> None:
        most_m3 = (inflow.most_m3h - outflow.least_m3h) * hours
        self.usual_m3 += (inflow.m3h - outflow.usual_m3h) * hours
        self.guessed_m3 += inflow.guessed_m3h * hours
        self.least_m3 += (inflow.least_m3h - outflow.most_m3h) * hours
        self.most_m3 += most_m3
        rise_m3 = (inflow.least_m3h - outflow.likely_most_m3h) * hours
        self.sure_rise_m3 = max(self.sure_rise_m3 + rise_m3, 0.0)
        self.sure_fall_m3 = max(self.sure_fall_m3 - most_m3, 0.0)
        if not self.is_in_doubt:
            self._pumped_m3h = inflow.pumped_m3h
        elif self.offset_m3h or inflow.unasked_m3h:
            # An inflow may match the pumps by chance, but it would not follow them as they change.
            self.fed_in_doubt_m3 += abs(inflow.pumped_m3h - self._pumped_m3h) * hours
        else:
            self.fed_in_doubt_m3 += max(inflow.least_m3h, 0.0) * hours

    def miss_a_reading(self) -> None:
        """The gauge cannot be seen to stand still now, and the pumps' states may be stale too."""
        self.sure_rise_m3 = self.sure_fall_m3 = 0.0

    def doubt_unmetered_demand(self, tank: Tank, visible_m3: float) -> None:
        self.is_in_doubt |= -self.usual_m3 > max(visible_m3, UNSEEN_DRAW * tank.span_m3)

    def doubt_inflow(self, tank: Tank, visible_m3: float) -> None:
        self.is_in_doubt |= abs(self.usual_m3) > max(visible_m3, UNSEEN_DRAW * tank.span_m3)

    def should_have_moved(self, tank: Tank, visible_m3: float) -> bool:
        """True if the flows prove a change, or suggest that the level has passed a limit."""
        if max(self.sure_rise_m3, self.sure_fall_m3, self.fed_in_doubt_m3) > visible_m3:
            return True
        if (rise_m3 := self.usual_m3 - self.guessed_m3) > visible_m3:
            return self.reading_m3 + rise_m3 > tank.max_m3
        return self.is_in_doubt and self.expected_m3 < tank.min_m3 / 2
