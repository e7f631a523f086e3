"""What really happened at a plant, minute by minute, as far as its records show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from service.assessment.coverage import check_signals, complete_stretches
from service.assessment.demand import whole_flows, whole_volumes
from service.assessment.logged import Logged
from service.assessment.meters import Metered, corrected, read_meters
from service.assessment.pumping import Pumping, duty_of, find_pumping, through_file
from service.assessment.running import witnesses
from service.assessment.series import Flags, accumulated, first_known, length
from service.assessment.zones import Zone, zones_of
from service.calibration.balance import END_ZONE, local_hours
from service.calibration.history import Floats
from service.plant.plant import Mode, Plant, Station, Tank


@dataclass(frozen=True, eq=False)
class Stretch:
    """A time with no gap."""

    minutes: slice
    volumes_m3: Mapping[str, Floats]
    """By tank, at each edge of the minutes."""
    flows_m3h: Mapping[str, Floats]
    """By demand and inflow."""


@dataclass(frozen=True, eq=False)
class Past:
    plant: Plant
    """As its file gives it."""
    fitted: Plant
    """With the flows and the power that the pumps' meters show."""
    logged: Logged
    zones: Sequence[Zone]
    pumping: Pumping
    meters: Sequence[Metered]
    earlier: Sequence[Stretch]
    """Those before the period to assess."""
    stretches: Sequence[Stretch]
    gap_notes: Sequence[str]

    @cached_property
    def used(self) -> Flags:
        return _flagged(self.logged.minutes, [each.minutes for each in self.stretches])

    @cached_property
    def days(self) -> float:
        return sum(length(each.minutes) for each in self.stretches) / 1440

    @cached_property
    def absent_pumps(self) -> list[str]:
        """Those of which the records have nothing."""
        return [pump for pump in self.plant.pumps if not witnesses(self.logged, pump)]

    @cached_property
    def hours(self) -> Floats:
        """By minute: the local time of day."""
        return local_hours(self.plant, self.logged)

    def metered_share(self, zone: Zone) -> float:
        """The part of the time in which each of the zone's demands and inflows has a reading."""
        net_m3h = np.zeros(self.logged.minutes) + zone.net_m3h(zone.metered_m3h)
        return 1 - float(np.isnan(net_m3h[self.used]).mean())

    def stations_of(self, zone: Zone) -> list[Station]:
        return [
            each for each in self.plant.stations.values() if any(map(zone.gain_m3h, each.modes))
        ]

    def row_min(self, zone: Zone) -> int:
        """How far apart the rows are that show the zone's level and its stations."""
        items = {*zone.tanks, *(d for station in self.stations_of(zone) for d in station.devices)}
        rows_min = self.logged.rows_min.items()
        return max(minutes for signal, minutes in rows_min if signal.rpartition(".")[0] in items)

    def duty(self, pump: str, kind: str) -> Floats:
        """A pump's flow or power: from its meter, or else from the corrected file."""
        own, in_mode = [self.fitted.station_of(pump)], partial(duty_of, [pump], kind)
        meter = self.logged.series(f"{pump}.{kind}").clip(0)
        return first_known(meter, through_file(own, self.pumping.shares, in_mode))

    def pumped_m3h(self, plant: Plant, zone: Zone) -> Floats:
        return through_file(plant.stations.values(), self.pumping.shares, zone.gain_m3h)

    def surplus_m3(self, plant: Plant, zone: Zone) -> Iterator[Floats]:
        """For each stretch: how far a replay through `plant` has risen above the real volume.

        Minutes with a tank spilling, shut or dry add nothing, since water is then lost or lacking.
        """
        pumped_m3h = self.pumped_m3h(plant, zone)
        for each in self.stretches:
            rise_m3h = 60 * np.diff(sum(each.volumes_m3[tank] for tank in zone.tanks))
            surplus_m3h = pumped_m3h[each.minutes] + zone.net_m3h(each.flows_m3h) - rise_m3h
            for tank in zone.tanks:
                at_end = is_at_an_end(plant.tanks[tank], each.volumes_m3[tank])
                surplus_m3h[at_end[:-1] & at_end[1:]] = 0
            yield accumulated(surplus_m3h)


def is_at_an_end(tank: Tank, volumes_m3: Floats) -> Flags:
    """Where the tank is dry, or so full that it spills or shuts its inlet."""
    top_m3 = tank.max_m3 if tank.closes_when_full else tank.capacity_m3
    return np.minimum(np.abs(volumes_m3), np.abs(volumes_m3 - top_m3)) <= END_ZONE * top_m3


def make_out(plant: Plant, logged: Logged) -> Past:
    """Raises InputError if the records lack a level, or every pump, or hold no whole day."""
    check_signals(plant, logged)
    zones = zones_of(plant, logged)
    pumping = find_pumping(plant, logged, zones)
    complete, notes = complete_stretches(plant, logged, pumping.running)
    used = _flagged(logged.minutes, [each for each in complete if each.start >= logged.first])
    meters = read_meters(plant, logged, pumping.shares, used)
    fitted = corrected(plant, meters)
    pumped_m3h = {
        tank: through_file(fitted.stations.values(), pumping.shares, partial(gain_m3h, tank))
        for tank in plant.tanks
    }
    whole = [_completed(plant, logged, zones, pumped_m3h, each) for each in complete]
    earlier = [each for each in whole if each.minutes.start < logged.first]
    return Past(
        plant, fitted, logged, zones, pumping, meters, earlier, whole[len(earlier) :], notes
    )


def _completed(
    plant: Plant,
    logged: Logged,
    zones: Sequence[Zone],
    pumped_m3h: Mapping[str, Floats],
    minutes: slice,
) -> Stretch:
    edges = slice(minutes.start, minutes.stop + 1)
    volumes_m3 = {
        tank: whole_volumes(np.append(logged.series(f"{tank}.volume"), np.nan)[edges], m3h[minutes])
        for tank, m3h in pumped_m3h.items()
    }
    past_hour_min = logged.time(minutes.start).astimezone(plant.timezone).minute
    flows_m3h: dict[str, Floats] = {}
    for zone in zones:
        volume_m3 = np.sum([volumes_m3[tank] for tank in zone.tanks], axis=0)
        zone_m3h = np.sum([pumped_m3h[tank][minutes] for tank in zone.tanks], axis=0)
        flows_m3h |= whole_flows(zone, minutes, volume_m3, zone_m3h, past_hour_min)
    return Stretch(minutes, volumes_m3, flows_m3h)


def gain_m3h(tank: str, mode: Mode) -> float:
    return mode.inflow_m3h.get(tank, 0.0)


def _flagged(count: int, spans: Sequence[slice]) -> Flags:
    flags = np.zeros(count, dtype=bool)
    for span in spans:
        flags[span] = True
    return flags
