"""Tracks a tank by mass balance, which smooths a noisy gauge and infers the outflow."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import exp, sqrt

from service.control.field import Quality, Snapshot
from service.plant.drives import running_mode, speed_range
from service.plant.plant import Plant
from service.plant.tag_map import SPEED, SPEED_SETPOINT

FLOW_ERROR = 0.15
"""The part of the flows in and out by which the balance may be wrong."""
EPANET_FLOW_ERROR = 0.5
"""The same in a network, where flows vary with the levels and the mode table is only a mean."""
STORM_PEAKS = 5
"""An inflow with no meter may reach this many times the highest of its profile."""
WILD_METER = 2
"""An inflow meter that reads this many times the worst storm has failed."""
DEAD_METER = 0.02
"""An inflow meter that reads less than this part of its profile's peak may have failed."""
DEAD_FEEDBACK = 0.5
"""No running drive has less than this part of its lowest speed, whatever its feedback says."""
NOISE_SAMPLES = 60
"""How many readings the estimate of a gauge's noise averages."""
OUTFLOW_MEMORY_H = 0.5
"""The time constant of the usual outflow."""


@dataclass(frozen=True)
class Level:
    volume_m3: float
    noise_m3: float = 0.0
    """One standard error of `volume_m3`."""
    outflow_m3h: float | None = None
    """What must have left since the poll before. Noisy, but its mean over an hour is sound."""
    usual_outflow_m3h: float = 0.0
    """The meter's reading, or else the recent mean of `outflow_m3h`."""


@dataclass
class Inflow:
    """What the stations and inflows give a tank, and between what bounds that may really lie."""

    m3h: float = 0.0
    least_m3h: float = 0.0
    most_m3h: float = 0.0
    guessed_m3h: float = 0.0
    """The part of `m3h` that is uncertain, since a station's mode or a meter may be wrong."""
    unasked_m3h: float = 0.0
    """The part of `m3h` that its inflows bring: by their meters, or else by their profiles."""
    drawn_m3h: float = 0.0
    """What the stations take from it."""

    @property
    def pumped_m3h(self) -> float:
        """The stations' part of `m3h`."""
        return self.m3h - self.unasked_m3h


def without_wild_inflows(plant: Plant, snapshot: Snapshot) -> Snapshot:
    """Marks such a reading as bad. It would spoil the balance and the forecast for an hour."""
    wild = {}
    for name, inflow in plant.inflows.items():
        most_m3h = WILD_METER * max(STORM_PEAKS, inflow.storm_factor) * max(inflow.profile_m3h)
        reading = snapshot.readings.get(signal := f"{name}.inflow")
        if reading and reading.value is not None and 0 < most_m3h < reading.value:
            why = f"{reading.value:,.0f} m³/h is far more than any storm would bring"
            wild[signal] = replace(reading, value=None, quality=Quality.BAD, reason=why)
    return replace(snapshot, readings={**snapshot.readings, **wild}) if wild else snapshot


def tank_inflows(
    plant: Plant,
    devices: Mapping[str, bool],
    values: Mapping[str, float],
    unsure: Collection[str],
    hour: int = 0,
) -> dict[str, Inflow]:
    """By the mode table, scaled by any flow meters. `unsure` devices may be in either state."""
    speeds = drive_speeds(plant, devices, values)
    inflows = {tank: Inflow() for tank in plant.tanks}
    error = EPANET_FLOW_ERROR if plant.epanet else FLOW_ERROR
    for station in plant.stations.values():
        mode, flows = running_mode(station, devices, speeds), {}
        if mode:
            rated = sum(duty.flow_m3h for duty in mode.pumps.values())
            metered = sum(values.get(f"{p}.flow", duty.flow_m3h) for p, duty in mode.pumps.items())
            flows = {t: q * (metered / rated if rated else 1.0) for t, q in mode.inflow_m3h.items()}
        possible = station.modes_between(devices, unsure) if unsure or not mode else ()
        if mode and any(pump not in speeds for pump in station.drives if pump in mode.pumps):
            possible = [*possible, mode]
        speeds_of = (each for one in possible for each in station.curves[one.combination])
        others = [each for each in speeds_of if each is not mode]
        for tank in station.tanks if others else flows:
            flow, inflow = flows.get(tank, 0.0), inflows[tank]
            bounds = [flow, *(each.inflow_m3h.get(tank, 0.0) for each in others)]
            inflow.guessed_m3h += max(flow, 0.0) - max(min(bounds), 0.0)
            # In a network, the mean flow to a tank says nothing sure about its flow just now.
            if plant.epanet:
                bounds.append(0.0)
            least, most = min(bounds), max(bounds)
            inflow.m3h += flow
            inflow.drawn_m3h += max(-flow, 0.0)
            inflow.least_m3h += least - error * abs(least)
            inflow.most_m3h += most + error * abs(most)
    for name, each in plant.inflows.items():
        inflow, meter_m3h = inflows[each.tank], values.get(f"{name}.inflow")
        flow = each.profile_m3h[hour] if meter_m3h is None else meter_m3h
        inflow.m3h += flow
        inflow.unasked_m3h += flow
        peak_m3h = max(each.profile_m3h)
        if meter_m3h is None or meter_m3h < DEAD_METER * peak_m3h:
            inflow.most_m3h += STORM_PEAKS * peak_m3h
        else:
            # It may be the meter that has failed, so more than the usual peak is never certain.
            inflow.least_m3h += min(flow - error * flow, peak_m3h)
            inflow.guessed_m3h += max(flow - peak_m3h, 0.0)
            inflow.most_m3h += flow + error * flow
    return inflows


def drive_speeds(
    plant: Plant, devices: Mapping[str, bool], values: Mapping[str, float]
) -> dict[str, float]:
    """The speed of each running drive: by its feedback, or else by its set-point."""
    speeds = {}
    for pump in (pump for pump in plant.drives if devices[pump]):
        least = DEAD_FEEDBACK * speed_range(plant.station_of(pump))[0]
        shown = (values.get(f"{pump}.{signal}", 0.0) for signal in (SPEED, SPEED_SETPOINT))
        if percent := next((each for each in shown if each >= least), None):
            speeds[pump] = percent
    return speeds


class TankBalance:
    """A scalar Kalman filter that learns its gauge's noise. A noiseless gauge passes through."""

    def __init__(
        self, reading_m3: float, typical_outflow_m3h: float = 0.0, typical_inflow_m3h: float = 0.0
    ) -> None:
        """An inflow that differs from what the balance is told shows as an outflow."""
        self.level = Level(reading_m3)
        self._unmetered_m3h = typical_outflow_m3h + typical_inflow_m3h
        self._reading_m3 = reading_m3
        self._residual_m3: float | None = None
        self._samples = 0
        self._gauge_variance = 0.0
        self.usual_outflow_m3h = typical_outflow_m3h

    def outflow_m3h(self, metered_m3h: float | None) -> float:
        """The meter's reading, or else the usual outflow."""
        return self.usual_outflow_m3h if metered_m3h is None else metered_m3h

    def update(
        self, hours: float, reading_m3: float, inflow_m3h: float, metered_m3h: float | None
    ) -> Level:
        """Take a reading made `hours` after the last, and the flows in between."""
        outflow_m3h = self.outflow_m3h(metered_m3h)
        change_m3 = (inflow_m3h - outflow_m3h) * hours
        self._learn_noise(reading_m3 - self._reading_m3 - change_m3)
        self._reading_m3 = reading_m3

        # A wrong flow adds up like a random walk with steps of about two minutes.
        error_m3h = FLOW_ERROR * (abs(inflow_m3h) + abs(outflow_m3h))
        error_m3h += self._unmetered_m3h if metered_m3h is None else 0.0
        variance = self.level.noise_m3**2 + error_m3h**2 * hours / 30 + 1e-12
        gain = variance / (variance + self._gauge_variance)
        predicted_m3 = self.level.volume_m3 + change_m3
        volume_m3 = predicted_m3 + gain * (reading_m3 - predicted_m3)
        inferred_m3h = inflow_m3h - (volume_m3 - self.level.volume_m3) / hours
        weight = 1 - exp(-hours / OUTFLOW_MEMORY_H)
        self.usual_outflow_m3h += weight * (inferred_m3h - self.usual_outflow_m3h)
        self.level = Level(volume_m3, sqrt(variance * (1 - gain)), inferred_m3h, outflow_m3h)
        return self.level

    @property
    def gauge_noise_m3(self) -> float:
        return sqrt(self._gauge_variance)

    def coast(self, hours: float, inflow_m3h: float, metered_m3h: float | None) -> None:
        """Go on with no reading. The uncertainty grows with all the water that moves."""
        outflow_m3h = self.outflow_m3h(metered_m3h)
        volume_m3 = max(self.level.volume_m3 + (inflow_m3h - outflow_m3h) * hours, 0.0)
        error_m3 = FLOW_ERROR * (abs(inflow_m3h) + abs(outflow_m3h)) * hours
        self.level = Level(volume_m3, self.level.noise_m3 + error_m3 / 2, None, outflow_m3h)

    def restart(self, reading_m3: float, metered_m3h: float | None) -> None:
        """Start again from a reading, after a gap or a change of gauge."""
        if metered_m3h is not None:
            self.usual_outflow_m3h = metered_m3h
        self._reading_m3, self._residual_m3 = reading_m3, None
        self.level = Level(reading_m3, self.gauge_noise_m3, None, self.usual_outflow_m3h)

    def _learn_noise(self, residual_m3: float) -> None:
        """Second differences cancel a steady error of flow, and leave six times the variance."""
        if self._residual_m3 is not None:
            self._samples = min(self._samples + 1, NOISE_SAMPLES)
            variance = (residual_m3 - self._residual_m3) ** 2 / 6
            self._gauge_variance += (variance - self._gauge_variance) / self._samples
        self._residual_m3 = residual_m3
