"""Decides whether a tank's gauge can be believed, and estimates the level for a while if not."""

from dataclasses import replace
from statistics import fmean

from service.control.balance import FLOW_DOUBT, Level, TankBalance
from service.planning.reasons import cubic_metres
from service.plant.plant import Plant

LOWEST, HIGHEST = -0.05, 1.25
JUMP = 0.05
FROZEN = 0.02
"""Parts of the tank's capacity."""
PEAK_DEMANDS = 5
"""A burst may drain a tank this many times as fast as its highest usual demand."""
UNMETERED_DOUBT = 0.7


class Gauge:
    def __init__(self, plant: Plant, name: str) -> None:
        self._tank = plant.tanks[name]
        self._estimate_s = 60 * plant.settings.estimate_min
        self._fastest_m3h = _fastest_change_m3h(plant, name)
        demands = (demand for demand in plant.demands.values() if name in demand.tanks)
        typical_m3h = sum(fmean(demand.profile_m3h) / len(demand.tanks) for demand in demands)
        self._balance = TankBalance(self._tank.initial_m3, typical_m3h)
        self._believed_at_s: float | None = None
        self._reading_m3: float | None = None
        self._still = _Stillness(0.0)
        self._frozen = False
        self._waited_h = self._waited_m3 = 0.0
        self.fault = ""
        """Why the gauge is not believed. Empty while it is."""
        self.blind = True
        """Whether even the estimate has run out."""

    @property
    def level(self) -> Level:
        if not self.blind:
            return self._balance.level
        # Other stations are still planned, and need some volume here that upsets nothing.
        return Level((self._tank.min_m3 + self._tank.max_m3) / 2)

    def wait(self, hours: float, inflow_m3h: float) -> None:
        """Let time pass while the last reading still counts."""
        self._waited_h += hours
        self._waited_m3 += inflow_m3h * hours

    def update(
        self,
        now_s: float,
        hours: float,
        reading_m3: float | str,
        inflow_m3h: float,
        metered_m3h: float | None,
    ) -> None:
        """Take a reading, or the reason that there is none, and the flows since the last one."""
        if self._waited_h:
            self.wait(hours, inflow_m3h)
            hours, inflow_m3h = self._waited_h, self._waited_m3 / self._waited_h
            self._waited_h = self._waited_m3 = 0.0
        was_believed = not self.fault and not self.blind
        if isinstance(reading_m3, str):
            self.fault = reading_m3
        else:
            self.fault = self._fault_of(reading_m3, now_s, hours, inflow_m3h, metered_m3h)
            self._reading_m3 = reading_m3
            if not self.fault:
                self._believed_at_s = now_s
                if not was_believed:
                    self._balance.restart(reading_m3, metered_m3h)
                elif hours:
                    self._balance.update(hours, reading_m3, inflow_m3h, metered_m3h)
        if self.fault:
            self._balance.coast(hours, inflow_m3h, metered_m3h)
        since_s = self._believed_at_s
        self.blind = since_s is None or now_s - since_s > self._estimate_s

    def _fault_of(
        self,
        reading_m3: float,
        now_s: float,
        hours: float,
        inflow_m3h: float,
        metered: float | None,
    ) -> str:
        tank, balance, before_m3 = self._tank, self._balance, self._reading_m3
        signal = f"{tank.name}.volume"
        if not LOWEST <= reading_m3 / tank.capacity_m3 <= HIGHEST:
            return f"{signal} is out of range at {cubic_metres(reading_m3)}"
        if reading_m3 != before_m3:
            self._still, self._frozen = _Stillness(balance.usual_outflow_m3h), False
        elif not self._frozen:
            self._watch_stillness(reading_m3, hours, inflow_m3h, metered)
        if self._frozen:
            return f"{signal} is frozen at {cubic_metres(reading_m3)} while water flows"
        if self._believed_at_s is None or before_m3 is None:
            return ""
        leeway_m3 = JUMP * tank.capacity_m3 + self._fastest_m3h * hours + 6 * balance.gauge_noise_m3
        if abs(reading_m3 - balance.level.volume_m3) <= leeway_m3 + 3 * balance.level.noise_m3:
            return ""
        # A gauge that moves smoothly long after the estimate ran out is the best there is.
        waited = now_s - self._believed_at_s > self._estimate_s * (2 if "jump" in self.fault else 1)
        if (
            waited
            and abs(reading_m3 - before_m3) > 0
            and ("jump" not in self.fault or abs(reading_m3 - before_m3) < leeway_m3)
        ):
            return ""
        return f"{signal} made an impossible jump to {cubic_metres(reading_m3)}"

    def _watch_stillness(
        self, reading_m3: float, hours: float, inflow_m3h: float, metered_m3h: float | None
    ) -> None:
        tank, still = self._tank, self._still
        still.add(hours, inflow_m3h, metered_m3h)
        # A tank that spills, or is empty, really does stand still.
        empty = reading_m3 < FROZEN * tank.capacity_m3
        pinned = reading_m3 >= tank.max_m3 if still.change_m3 > 0 else empty
        if pinned or (tank.closes_when_full and reading_m3 > (1 - FROZEN) * tank.max_m3):
            self._still = _Stillness(still.outflow_m3h)
        elif abs(still.change_m3) > FROZEN * tank.capacity_m3 + still.doubt_m3:
            self._frozen = True
            if not self.fault:
                moved_m3 = reading_m3 + still.change_m3
                self._balance.level = replace(self._balance.level, volume_m3=moved_m3)
                self._balance.usual_outflow_m3h = still.outflow_m3h


class _Stillness:
    """What should have happened to a tank since its reading last changed."""

    def __init__(self, outflow_m3h: float) -> None:
        self.outflow_m3h = outflow_m3h
        self.change_m3 = self.doubt_m3 = 0.0

    def add(self, hours: float, inflow_m3h: float, metered_m3h: float | None) -> None:
        outflow_m3h = self.outflow_m3h if metered_m3h is None else metered_m3h
        doubt = UNMETERED_DOUBT if metered_m3h is None else FLOW_DOUBT
        self.change_m3 += (inflow_m3h - outflow_m3h) * hours
        self.doubt_m3 += (FLOW_DOUBT * abs(inflow_m3h) + doubt * abs(outflow_m3h)) * hours


def _fastest_change_m3h(plant: Plant, tank: str) -> float:
    stations = plant.stations.values()
    pumped = sum(max(abs(mode.inflow_m3h.get(tank, 0)) for mode in s.modes) for s in stations)
    drawn = sum(max(d.profile_m3h) for d in plant.demands.values() if tank in d.tanks)
    return pumped + PEAK_DEMANDS * drawn
