"""Validates one level transmitter against the water that has flowed in and out of its tank."""

from datetime import datetime
from math import inf

from service.control.records import GaugeState
from service.control.sensing.balance import FLOW_ERROR, STORM_PEAKS, Inflow
from service.control.sensing.latched_fault import LatchedFault
from service.control.sensing.standstill import Outflow, Standstill
from service.planning.plans.wording import cubic_metres
from service.plant.plant import Plant

LOWEST, HIGHEST = -0.05, 1.25
"""The range of a valid reading. These and the next four are parts of the tank's capacity."""
JUMP = 0.05
"""A reading this much further off than any flow explains has jumped."""
FROZEN = 0.02
"""A reading that stands while the flows move the level this far is frozen."""
STILL = 0.002
"""A reading that changes by less than this, beyond its noise, stands."""
WELL_KNOWN = 0.2
"""The flows alone still tell the level while their bounds are closer than this."""
UNSEEN_PER_H = 0.1
"""Capacities an hour that may come and go unseen, through a leak or a hydrant."""
WEAK_PUMP = 0.35
"""The part of an inflow that may be missing, beyond FLOW_ERROR, with the gauge still right."""
BURST_PEAKS = 5
"""A burst may drain a tank this many times as fast as its highest usual demand."""
PEAK_MARGIN = 0.7
USUAL_MARGIN = 0.25
"""How far an unmetered demand may pass its peak, and its usual flow at this hour."""
METER_ZERO_ERROR = 0.02
"""The offset that an outflow meter may have, as a part of the highest usual demand."""


class Gauge:
    """A jump or a freeze latches a fault, until the gauge moves and agrees with the flows.

    Time alone never resets the fault: a dead transmitter is perfectly smooth.
    """

    def __init__(self, plant: Plant, tank: str, signal: str) -> None:
        self._plant = plant
        self._tank = plant.tanks[tank]
        self.signal = signal
        served = [demand for demand in plant.demands.values() if tank in demand.tanks]
        self._peak_m3h = sum(max(demand.profile_m3h) for demand in served)
        self._storm_m3h = STORM_PEAKS * sum(max(i.profile_m3h) for i in plant.inflows_to([tank]))
        self._fastest_m3h = (
            self._storm_m3h
            + BURST_PEAKS * self._peak_m3h
            + sum(
                max(abs(mode.inflow_m3h.get(tank, 0)) for mode in station.modes)
                for station in plant.stations.values()
            )
        )
        self._still: Standstill | None = None
        """None until the first reading."""
        self._latched: LatchedFault | None = None
        self._origin_m3 = self._moved_m3 = 0.0
        """The last reading that was taken on trust, and how far the gauge has since moved."""
        self._unseen_h = self._slide_m3 = self._noise_m3 = self._profile_m3h = 0.0
        self._metered = False
        self.least_m3 = self.most_m3 = 0.0
        """What the tank may hold, by this gauge's last valid reading and the flows since."""
        self.reading_m3: float | None = None
        self.unreadable = f"{signal} has not been read"

    @property
    def latched_fault(self) -> str:
        return self._latched.why if self._latched else ""

    @property
    def fault(self) -> str:
        """Why its reading does not count. Empty while it does."""
        return self.latched_fault or self.unreadable

    @property
    def was_right_until_fault(self) -> bool:
        """False if it slid, or froze without ever moving and so may have been dead all along."""
        still, latched_fault = self._still, self._latched
        assert still and latched_fault
        frozen = abs(latched_fault.reading_m3 - still.reading_m3) < FROZEN * self._tank.capacity_m3
        return not (latched_fault.has_slid or (frozen and not self._has_moved))

    @property
    def is_in_doubt(self) -> bool:
        """Whether either the gauge has stuck or an unmetered demand has stopped."""
        return self._still is not None and self._still.is_in_doubt

    @property
    def highest_m3(self) -> float:
        """The most that the tank may hold, allowing that the gauge may be stuck or sliding."""
        if (still := self._still) is None:
            return 0.0
        return max(self.most_m3, self.least_m3, still.reading_m3 + still.sure_rise_m3)

    @property
    def expected_m3(self) -> float:
        """Where the usual flows have taken the level since the reading last moved."""
        return self._still.expected_m3 if self._still else 0.0

    @property
    def usual_outflow_m3h(self) -> float:
        still = self._still
        return still.demand_ratio * self._profile_m3h + still.offset_m3h if still else 0.0

    @property
    def _band_m3(self) -> float:
        """A reading that stays within this has not moved."""
        return STILL * self._tank.capacity_m3 + 6 * self._noise_m3

    @property
    def _has_moved(self) -> bool:
        """Whether it has moved by more than its noise, which spans ten standard deviations."""
        return self._moved_m3 > STILL * self._tank.capacity_m3 / 2 + 10 * self._noise_m3

    def recall(self, state: GaugeState, now: datetime) -> None:
        self._unseen_h, self._slide_m3 = abs((now - state.time).total_seconds()) / 3600, 0.0
        self.least_m3 = state.least_m3 - self._fastest_m3h * self._unseen_h
        self.most_m3 = state.most_m3 + self._fastest_m3h * self._unseen_h
        self._still = Standstill(state.reading_m3, demand_ratio=1.0)
        self._latched = LatchedFault(state.fault, state.reading_m3) if state.fault else None
        self._set_origin(state.reading_m3, has_moved=state.has_moved)

    def state(self, now: datetime) -> GaugeState | None:
        if self._still is None:
            return None
        reading_m3 = (self._latched or self._still).reading_m3
        known = (reading_m3, self.least_m3, self.most_m3, self._has_moved, self.latched_fault)
        return GaugeState(self._plant.name, now, self.signal, *known)

    def advance(
        self, hours: float, inflow: Inflow, metered_m3h: float | None, profile_m3h: float
    ) -> None:
        """Move the bounds on the level by the flows of the last `hours`."""
        self._profile_m3h = profile_m3h
        if self._still is None:
            return
        self._unseen_h, self._metered = self._unseen_h + hours, metered_m3h is not None
        outflow = self._outflow(metered_m3h)
        self._still.advance(hours, inflow, outflow)
        self.least_m3 += (inflow.least_m3h - outflow.most_m3h) * hours
        self.most_m3 = max(self.most_m3 + (inflow.most_m3h - outflow.least_m3h) * hours, 0.0)
        if self._latched:
            # A full tank spills and an empty one stops giving, so the bounds stop there.
            self.least_m3 = min(max(self.least_m3, 0.0), self._tank.max_m3)
            self.most_m3 = min(self.most_m3, HIGHEST * self._tank.capacity_m3)
        # A meter that has failed may hide the whole of the demand, or of a storm.
        unseen_m3h = UNSEEN_PER_H * self._tank.capacity_m3 + self._peak_m3h + self._storm_m3h
        self._slide_m3 += (unseen_m3h + WEAK_PUMP * abs(inflow.m3h)) * hours

    def check_reading(self, reading_m3: float | str, noise_m3: float, outflow_m3h: float) -> None:
        """Take a new reading, or the reason that there is none."""
        capacity_m3, still = self._tank.capacity_m3, self._still
        if not (isinstance(reading_m3, str) or LOWEST <= reading_m3 / capacity_m3 <= HIGHEST):
            reading_m3 = f"{self.signal} is out of range at {cubic_metres(reading_m3)}"
        if isinstance(reading_m3, str):
            self.reading_m3, self.unreadable = None, reading_m3
            if still:
                still.miss_a_reading()
            return
        self.reading_m3, self.unreadable, self._noise_m3 = reading_m3, "", noise_m3
        if still is None:
            self._accept(reading_m3, outflow_m3h)
        elif self._latched:
            if self._has_recovered(reading_m3, still, self._latched):
                self._accept(reading_m3, outflow_m3h, has_moved=True)
        elif self._has_jumped(reading_m3, still):
            self._reject_jump(reading_m3)
        else:
            self._follow(reading_m3, still, outflow_m3h)

    def compare_with(self, volume_m3: float) -> None:
        """Another gauge gives the level, so this gauge must agree with it to be valid again."""
        self.least_m3 = self.most_m3 = volume_m3
        self._unseen_h = 0.0

    def _outflow(self, metered_m3h: float | None) -> Outflow:
        """With no meter, a tank may be valved off, or feeding a burst."""
        if metered_m3h is not None:
            error = FLOW_ERROR * abs(metered_m3h) + METER_ZERO_ERROR * self._peak_m3h
            # It may be the meter that has failed, so more than the usual peak is never certain.
            least, most = min(metered_m3h - error, self._peak_m3h), metered_m3h + error
            return Outflow(metered_m3h, least, most, most)
        usual = self.usual_outflow_m3h
        likely = (1 + USUAL_MARGIN) * max(usual, self._profile_m3h)
        most = (1 + PEAK_MARGIN) * max(usual, self._peak_m3h)
        most = most if self._latched else max(most, BURST_PEAKS * self._peak_m3h)
        return Outflow(usual, 0.0, likely, most)

    def _accept(self, reading_m3: float, outflow_m3h: float, *, has_moved: bool = False) -> None:
        self.least_m3 = self.most_m3 = reading_m3
        self._stand_at(reading_m3, outflow_m3h)
        self._unseen_h = self._slide_m3 = 0.0
        self._latched = None
        self._set_origin(reading_m3, has_moved=has_moved)

    def _set_origin(self, reading_m3: float, *, has_moved: bool = False) -> None:
        self._origin_m3, self._moved_m3 = reading_m3, inf if has_moved else 0.0

    def _stand_at(self, reading_m3: float, outflow_m3h: float) -> None:
        if self._storm_m3h:
            self._still = Standstill(reading_m3, 1.0, offset_m3h=outflow_m3h - self._profile_m3h)
            return
        known = self._profile_m3h > METER_ZERO_ERROR * self._peak_m3h
        self._still = Standstill(reading_m3, outflow_m3h / self._profile_m3h if known else 1.0)

    def _has_jumped(self, reading_m3: float, still: Standstill) -> bool:
        leeway_m3 = JUMP * self._tank.capacity_m3 + 2 * self._band_m3
        # A gauge that was stuck for a while, unnoticed, jumps to where the flows say.
        if abs(still.usual_m3) > leeway_m3 > abs(reading_m3 - still.expected_m3):
            return False
        # Between two readings, pumps may have started or stopped unseen.
        leeway_m3 += self._fastest_m3h * min(self._unseen_h, self._plant.settings.stale_s / 3600)
        return not self._is_possible(reading_m3, leeway_m3)

    def _is_possible(self, reading_m3: float, leeway_m3: float) -> bool:
        return self.least_m3 - leeway_m3 <= reading_m3 <= self.most_m3 + leeway_m3

    def _reject_jump(self, reading_m3: float) -> None:
        """The bounds cross when the readings have been outrunning the flows."""
        crossed_m3 = self.least_m3 - self.most_m3
        if crossed_m3 > 0:
            bounds = (self.least_m3, self.most_m3)
            self.least_m3 = self.most_m3 = max(bounds, key=lambda m3: abs(m3 - reading_m3))
        has_slid = crossed_m3 > JUMP / 2 * self._tank.capacity_m3 + self._band_m3
        how = "slid faster than the flows allow" if has_slid else "made an impossible jump"
        why = f"{self.signal} {how} to {cubic_metres(reading_m3)}"
        self._latched = LatchedFault(why, reading_m3, has_slid)

    def _has_recovered(
        self, reading_m3: float, still: Standstill, latched_fault: LatchedFault
    ) -> bool:
        """Hours of doubt leave any level possible. Only moving with the flows then counts."""
        capacity_m3, band_m3 = self._tank.capacity_m3, self._band_m3
        stretch_m3 = JUMP * capacity_m3 + 3 * band_m3
        follows = latched_fault.follows_flows(reading_m3, still.usual_m3, stretch_m3)
        has_moved = latched_fault.has_moved(reading_m3, FROZEN * capacity_m3 + band_m3)
        known = self.most_m3 - self.least_m3 < WELL_KNOWN * capacity_m3
        possible = self._is_possible(reading_m3, JUMP / 2 * capacity_m3 + band_m3)
        return possible and (follows or (has_moved and known))

    def _follow(self, reading_m3: float, still: Standstill, outflow_m3h: float) -> None:
        tank = self._tank
        # A full tank spills, so its level need not rise with the inflow.
        least_m3 = reading_m3 if self._is_full(reading_m3) else self.least_m3 - self._slide_m3
        self.least_m3 = max(reading_m3, least_m3)
        self.most_m3 = min(reading_m3, self.most_m3 + self._slide_m3)
        visible_m3 = max(FROZEN * tank.capacity_m3, 3 * self._band_m3)
        was_unwatched = 3600 * self._unseen_h > self._plant.settings.stale_s
        if was_unwatched and abs(reading_m3 - still.reading_m3) > visible_m3:
            # It may have died in the gap, where its fall looks like any other change of level.
            self._set_origin(reading_m3)
        self._moved_m3 = max(self._moved_m3, abs(reading_m3 - self._origin_m3))
        self._unseen_h = self._slide_m3 = 0.0
        if self._storm_m3h:
            still.doubt_inflow(tank, visible_m3)
        elif not self._metered:
            still.doubt_unmetered_demand(tank, visible_m3)
        has_left = abs(reading_m3 - still.reading_m3) > self._band_m3
        if has_left or self._is_at_an_end(reading_m3, still):
            self._stand_at(reading_m3, outflow_m3h)
        elif still.should_have_moved(tank, visible_m3):
            self.least_m3, self.most_m3 = reading_m3 + still.least_m3, reading_m3 + still.most_m3
            why = f"{self.signal} is frozen at {cubic_metres(reading_m3)} while water flows"
            self._latched = LatchedFault(why, reading_m3)

    def _is_full(self, reading_m3: float) -> bool:
        tank = self._tank
        return reading_m3 >= tank.max_m3 * (1 - FROZEN if tank.closes_when_full else 1)

    def _is_at_an_end(self, reading_m3: float, still: Standstill) -> bool:
        """A tank that spills, has shut its own inlet or is empty really does stand still."""
        tank, full = self._tank, self._is_full(reading_m3)
        if still.usual_m3 > 0:
            return full
        # A tank that floats on a network stays full for as long as the pressure is high.
        floats = full and tank.closes_when_full and self._plant.epanet is not None
        return floats or reading_m3 < FROZEN * tank.capacity_m3
