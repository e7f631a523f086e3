"""Judges one level transmitter against the water that has flowed in and out of its tank."""

from dataclasses import dataclass
from datetime import datetime

from service.control.balance import FLOW_DOUBT, Inflow
from service.control.records import GaugeState
from service.planning.reasons import cubic_metres
from service.plant.plant import Plant

LOWEST, HIGHEST = -0.05, 1.25
JUMP = 0.05
FROZEN = 0.02
STILL = 0.002
WELL_KNOWN = 0.2
"""Parts of the tank's capacity."""
TRIALS = 2
UNSEEN_PER_H = 0.1
"""Capacities an hour that may come and go unseen, through a leak or a hydrant."""
WEAK_PUMP = 0.35
"""The part of an inflow that may be missing, beyond the usual doubt, with the gauge still right."""
BURST_PEAKS = 5
"""A burst may drain a tank this many times as fast as its highest usual demand."""
UNMETERED_DOUBT = 0.7
USUAL_DOUBT = 0.25
"""How far an unmetered demand may pass its peak, and its usual flow at this hour."""
METER_ZERO_ERROR = 0.02
"""As a part of the highest usual demand."""
UNSEEN_DRAW = 0.25
"""As a part of the tank's span."""


@dataclass
class _Standstill:
    """What the flows should have done to a tank since its reading last moved, in m³."""

    reading_m3: float
    demand_ratio: float
    """The outflow at that time, over the profile's. A stuck gauge would teach us another."""
    usual: float = 0.0
    least: float = 0.0
    most: float = 0.0
    sure_rise: float = 0.0
    sure_fall: float = 0.0
    """The latest run one way, which hours of doubt beforehand must not hide."""
    fed_in_doubt: float | None = None
    """What has flowed in since an unmetered demand should have drawn the tank well down."""
    read_above: float = 0.0
    read_below: float = 0.0
    """How far the readings themselves have strayed."""


@dataclass(frozen=True)
class _Trial:
    """A stretch over which a distrusted gauge's change is compared with the flows."""

    reading_m3: float
    flowed_m3: float
    passed: int = 0
    """How many in a row it has passed before this one."""


class Gauge:
    """A gauge that has jumped or frozen stays distrusted until it moves and agrees with the flows.

    Time alone never restores it: a dead transmitter is perfectly smooth.
    """

    def __init__(self, plant: Plant, tank: str, signal: str) -> None:
        self._plant = plant
        self._tank = plant.tanks[tank]
        self.signal = signal
        served = [demand for demand in plant.demands.values() if tank in demand.tanks]
        self._peak_m3h = sum(max(demand.profile_m3h) for demand in served)
        self._fastest_m3h = BURST_PEAKS * self._peak_m3h + sum(
            max(abs(mode.inflow_m3h.get(tank, 0)) for mode in station.modes)
            for station in plant.stations.values()
        )
        self._still: _Standstill | None = None
        self._trial: _Trial | None = None
        self._rejected_at_m3 = 0.0
        self._unseen_h = self._slide_m3 = self._band_m3 = self._profile_m3h = 0.0
        self._metered = self._has_slid = False
        self.least_m3 = self.most_m3 = 0.0
        """What the tank may hold, by this gauge's last valid reading and the flows since."""
        self.has_moved = False
        """Whether it has shown a sign of life since it was first believed."""
        self.reading_m3: float | None = None
        self.unreadable = f"{signal} has not been read"
        self.distrust = ""

    @property
    def fault(self) -> str:
        """Why its reading does not count. Empty while it does."""
        return self.distrust or self.unreadable

    @property
    def was_right_until_distrusted(self) -> bool:
        """Not one that slid away, nor one that never moved and so may have been dead all along."""
        still, least_m3 = self._still, FROZEN * self._tank.capacity_m3
        frozen = still is not None and abs(self._rejected_at_m3 - still.reading_m3) < least_m3
        return not (self._has_slid or (frozen and not self.has_moved))

    @property
    def is_in_doubt(self) -> bool:
        """Whether it has stuck or its unmetered demand has stopped. Pumping will show which."""
        return self._still is not None and self._still.fed_in_doubt is not None

    @property
    def highest_m3(self) -> float:
        """The most that the tank may hold, allowing that the gauge may be stuck or sliding."""
        if (still := self._still) is None:
            return 0.0
        return max(self.most_m3, self.least_m3, still.reading_m3 + still.sure_rise)

    @property
    def expected_m3(self) -> float:
        """Where the usual flows have taken the level since the reading last moved."""
        return self._still.reading_m3 + self._still.usual if self._still else 0.0

    @property
    def usual_outflow_m3h(self) -> float:
        return self._still.demand_ratio * self._profile_m3h if self._still else 0.0

    def recall(self, state: GaugeState, now: datetime) -> None:
        self._unseen_h = abs((now - state.time).total_seconds()) / 3600
        self.least_m3 = state.least_m3 - self._fastest_m3h * self._unseen_h
        self.most_m3 = state.most_m3 + self._fastest_m3h * self._unseen_h
        self._still = _Standstill(state.reading_m3, demand_ratio=1.0)
        self._rejected_at_m3, self._trial = state.reading_m3, None
        self.has_moved, self.distrust = state.has_moved, state.fault

    def state(self, now: datetime) -> GaugeState | None:
        if self._still is None:
            return None
        reading_m3 = self._rejected_at_m3 if self.distrust else self._still.reading_m3
        known = (reading_m3, self.least_m3, self.most_m3, self.has_moved, self.distrust)
        return GaugeState(self._plant.name, now, self.signal, *known)

    def advance(
        self, hours: float, inflow: Inflow, metered_m3h: float | None, profile_m3h: float
    ) -> None:
        """Let water flow. With no meter, a tank may be valved off, or feeding a burst."""
        self._profile_m3h = profile_m3h
        if (still := self._still) is None:
            return
        self._unseen_h, self._metered = self._unseen_h + hours, metered_m3h is not None
        if metered_m3h is None:
            usual, least = self.usual_outflow_m3h, 0.0
            likely = (1 + USUAL_DOUBT) * max(usual, profile_m3h)
            most = (1 + UNMETERED_DOUBT) * max(usual, self._peak_m3h)
            most = most if self.distrust else max(most, BURST_PEAKS * self._peak_m3h)
        else:
            doubt = FLOW_DOUBT * abs(metered_m3h) + METER_ZERO_ERROR * self._peak_m3h
            # It may be the meter that has failed, so more than the usual peak is never certain.
            usual, least = metered_m3h, min(metered_m3h - doubt, self._peak_m3h)
            most = likely = metered_m3h + doubt
        least_m3, most_m3 = (inflow.least_m3h - most) * hours, (inflow.most_m3h - least) * hours
        self.least_m3 += least_m3
        self.most_m3 = max(self.most_m3 + most_m3, 0.0)
        if self.distrust:
            # What a full tank cannot take, and an empty one cannot give, is not owed.
            self.least_m3 = min(max(self.least_m3, 0.0), self._tank.max_m3)
            self.most_m3 = min(self.most_m3, HIGHEST * self._tank.capacity_m3)
        # A meter that has failed may hide the whole of the demand.
        unseen_m3h = UNSEEN_PER_H * self._tank.capacity_m3 + self._peak_m3h
        self._slide_m3 += (unseen_m3h + WEAK_PUMP * abs(inflow.m3h)) * hours
        if still.fed_in_doubt is not None:
            still.fed_in_doubt += max(inflow.least_m3h, 0.0) * hours
        still.usual += (inflow.m3h - usual) * hours
        still.least += least_m3
        still.most += most_m3
        still.sure_rise = max(still.sure_rise + (inflow.least_m3h - likely) * hours, 0.0)
        still.sure_fall = max(still.sure_fall - most_m3, 0.0)

    def see(self, reading_m3: float | str, noise_m3: float, outflow_m3h: float) -> None:
        """Take a new reading, or the reason that there is none."""
        if isinstance(reading_m3, str):
            self.reading_m3, self.unreadable = None, reading_m3
            if self._still:
                # It cannot be seen to stand still now, and the pumps' states may be stale too.
                self._still.sure_rise = self._still.sure_fall = 0.0
            return
        capacity_m3, still = self._tank.capacity_m3, self._still
        if not LOWEST <= reading_m3 / capacity_m3 <= HIGHEST:
            self.see(f"{self.signal} is out of range at {cubic_metres(reading_m3)}", 0, 0)
            return
        self.reading_m3, self.unreadable = reading_m3, ""
        self._band_m3 = band_m3 = STILL * capacity_m3 + 6 * noise_m3
        if still is None:
            self._believe(reading_m3, outflow_m3h)
        elif self.distrust:
            if self._has_recovered(reading_m3, still):
                self._believe(reading_m3, outflow_m3h)
                self.has_moved = True
        elif self._has_jumped(reading_m3, band_m3):
            self._reject_jump(reading_m3)
        else:
            self._watch_for_life(reading_m3, still, noise_m3)
            self._follow(reading_m3, still, band_m3, outflow_m3h)

    def compare_with(self, volume_m3: float) -> None:
        """Another gauge gives the level, so this one must agree with that to come back."""
        self.least_m3 = self.most_m3 = volume_m3
        self._unseen_h = 0.0

    def _believe(self, reading_m3: float, outflow_m3h: float) -> None:
        self.least_m3 = self.most_m3 = reading_m3
        self._stand_at(reading_m3, outflow_m3h)
        self._unseen_h = self._slide_m3 = 0.0
        self.has_moved, self._has_slid, self.distrust = False, False, ""

    def _stand_at(self, reading_m3: float, outflow_m3h: float) -> None:
        known = self._profile_m3h > METER_ZERO_ERROR * self._peak_m3h
        self._still = _Standstill(reading_m3, outflow_m3h / self._profile_m3h if known else 1.0)

    def _reject_jump(self, reading_m3: float) -> None:
        """The bounds cross when the readings have been outrunning the flows."""
        crossed_m3 = self.least_m3 - self.most_m3
        if crossed_m3 > 0:
            bounds = (self.least_m3, self.most_m3)
            self.least_m3 = self.most_m3 = max(bounds, key=lambda m3: abs(m3 - reading_m3))
        self._has_slid = crossed_m3 > JUMP / 2 * self._tank.capacity_m3 + self._band_m3
        how = "slid faster than the flows allow" if self._has_slid else "made an impossible jump"
        self._reject(reading_m3, f"{how} to {cubic_metres(reading_m3)}")

    def _reject(self, reading_m3: float, why: str) -> None:
        self._rejected_at_m3, self.distrust = reading_m3, f"{self.signal} {why}"
        self._trial = None

    def _has_recovered(self, reading_m3: float, still: _Standstill) -> bool:
        """Hours of doubt leave any level possible. Only moving with the flows then counts."""
        capacity_m3, band_m3 = self._tank.capacity_m3, self._band_m3
        trial = self._trial = self._trial or _Trial(reading_m3, still.usual)
        flowed_m3 = still.usual - trial.flowed_m3
        if abs(flowed_m3) > JUMP * capacity_m3 + 3 * band_m3:
            agrees = abs(reading_m3 - trial.reading_m3 - flowed_m3) < abs(flowed_m3) / 3
            self._trial = trial = _Trial(reading_m3, still.usual, (trial.passed + 1) * agrees)
        if has_moved := abs(reading_m3 - self._rejected_at_m3) > FROZEN * capacity_m3 + band_m3:
            self._rejected_at_m3 = reading_m3
        leeway_m3 = JUMP / 2 * capacity_m3 + band_m3
        possible = self.least_m3 - leeway_m3 <= reading_m3 <= self.most_m3 + leeway_m3
        known = self.most_m3 - self.least_m3 < WELL_KNOWN * capacity_m3
        return possible and ((has_moved and known) or trial.passed >= TRIALS)

    def _has_jumped(self, reading_m3: float, band_m3: float) -> bool:
        leeway_m3 = JUMP * self._tank.capacity_m3 + 2 * band_m3
        # A gauge that was stuck for a while, unnoticed, jumps to where the flows say.
        if self._still and abs(self._still.usual) > leeway_m3 > abs(reading_m3 - self.expected_m3):
            return False
        # Between two readings, pumps may have started or stopped unseen.
        leeway_m3 += self._fastest_m3h * min(self._unseen_h, self._plant.settings.stale_s / 3600)
        return not self.least_m3 - leeway_m3 <= reading_m3 <= self.most_m3 + leeway_m3

    def _watch_for_life(self, reading_m3: float, still: _Standstill, noise_m3: float) -> None:
        """Noise alone spans up to ten standard deviations, given days."""
        still.read_above = max(still.read_above, reading_m3 - still.reading_m3)
        still.read_below = max(still.read_below, still.reading_m3 - reading_m3)
        least_m3 = STILL * self._tank.capacity_m3 / 2 + 10 * noise_m3
        self.has_moved |= still.read_above + still.read_below > least_m3

    def _follow(
        self, reading_m3: float, still: _Standstill, band_m3: float, outflow_m3h: float
    ) -> None:
        tank = self._tank
        self.least_m3 = max(reading_m3, self.least_m3 - self._slide_m3)
        self.most_m3 = min(reading_m3, self.most_m3 + self._slide_m3)
        self._unseen_h = self._slide_m3 = 0.0
        least_m3 = max(FROZEN * tank.capacity_m3, 3 * band_m3)
        drawn = not self._metered and -still.usual > max(least_m3, UNSEEN_DRAW * tank.span_m3)
        if drawn and still.fed_in_doubt is None:
            still.fed_in_doubt = 0.0
        has_moved = abs(reading_m3 - still.reading_m3) > band_m3
        self.has_moved |= has_moved
        if has_moved or self._is_at_an_end(reading_m3, still):
            self._stand_at(reading_m3, outflow_m3h)
        elif self._should_have_moved(still, least_m3):
            self.least_m3, self.most_m3 = reading_m3 + still.least, reading_m3 + still.most
            self._reject(reading_m3, f"is frozen at {cubic_metres(reading_m3)} while water flows")

    def _is_at_an_end(self, reading_m3: float, still: _Standstill) -> bool:
        """A tank that spills, has shut its own inlet or is empty really does stand still."""
        tank = self._tank
        full = reading_m3 >= tank.max_m3 * (1 - FROZEN * tank.closes_when_full)
        if still.usual > 0:
            return full
        # One that floats on a network stays full for as long as the pressure is high.
        floats = full and tank.closes_when_full and self._plant.epanet is not None
        return floats or reading_m3 < FROZEN * tank.capacity_m3

    def _should_have_moved(self, still: _Standstill, least_m3: float) -> bool:
        """Where the flows prove nothing, the doubt is borne until a limit may have been passed."""
        tank = self._tank
        if max(still.sure_rise, still.sure_fall, still.fed_in_doubt or 0.0) > least_m3:
            return True
        if still.usual > least_m3:
            return self.expected_m3 > tank.max_m3
        return self.is_in_doubt and self.expected_m3 < tank.min_m3 / 2
