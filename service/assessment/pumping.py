"""Makes out what the stations did: the mode of each, and the speed of its drives, by the minute."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from service.assessment.logged import Logged
from service.assessment.mixing import Evidence, combination_shares
from service.assessment.running import running_share
from service.assessment.series import Flags, first_known, moving_mean, noise_of
from service.assessment.zones import Zone
from service.calibration.history import Floats
from service.plant.plant import Mode, Plant, Station
from service.plant.tag_map import SPEED, SPEED_SETPOINT

Shares = Mapping[str, Mapping[str, Floats]]
"""By station and mode: the part of each minute spent in it."""
METERS = {"flow": "flow_m3h", "power": "power_kw"}
"""By a pump's signal: the field of its `Duty`."""
METER_WEIGHT = 0.5
LEVEL_WEIGHT = 0.1
"""A level's rise is the noisiest evidence, so it settles only what the rest leaves open."""
MOST_NOISE = 0.05
"""What is asked of a level's rise, as a fraction of the least flow."""
LEVEL_REACH_MIN = (5, 90)
SPEED_REACH_MIN = 60
"""A speed from the level is a long mean. Its noise would else pass for wasteful pumping."""
ROUNDS = 4
"""How often the stations in doubt are fitted to the levels, each in turn."""


@dataclass(frozen=True)
class Pumping:
    running: Mapping[str, Floats]
    """By pump: the part of each minute that it ran. NaN where that is not known."""
    shares: Shares
    unexplained: Mapping[str, Flags]
    """By station: the minutes in which its devices stood as in none of its modes."""


def find_pumping(plant: Plant, logged: Logged, zones: Sequence[Zone]) -> Pumping:
    running, states = {}, {}
    for pump in plant.pumps:
        running[pump], is_guess = running_share(plant, logged, pump)
        states[pump] = np.where(is_guess, np.nan, np.nan_to_num(running[pump]))
    for valve in plant.valves:
        is_open = first_known(logged.series(f"{valve}.open"), 1 - logged.series(f"{valve}.closed"))
        states[valve] = is_open.clip(0, 1)
    shares, unexplained = {}, {}
    for name, station in plant.stations.items():
        shares[name], unexplained[name] = _station_shares(station, logged, states, {})
    in_doubt = [station for station in plant.stations.values() if unlogged(station, logged)]
    for station in in_doubt * ROUNDS:
        wanted = {
            zone: _wanted_m3h(plant, logged, shares, station, zone)
            for zone in zones
            if set(zone.tanks) & set(station.tanks)
        }
        shares[station.name] = _station_shares(station, logged, states, wanted)[0]
    return Pumping(running, shares, unexplained)


def unlogged(station: Station, logged: Logged) -> list[str]:
    """The valves whose position is not in the records, and the drives whose speed is not."""
    kinds = dict.fromkeys(station.valves, ("open", "closed"))
    needs = {**kinds, **dict.fromkeys(station.drives, (SPEED, SPEED_SETPOINT, *METERS))}
    return [
        device
        for device, signals in needs.items()
        if not any(logged.has(f"{device}.{signal}") for signal in signals)
        and (device in station.valves or logged.has(f"{device}.running"))
    ]


def through_file(
    stations: Iterable[Station], shares: Shares, in_mode: Callable[[Mode], float]
) -> Floats:
    """A flow or a power by the minute, as the plant file gives it for this pumping."""
    total = np.zeros_like(next(iter(next(iter(shares.values())).values())))
    for station in stations:
        for mode in station.modes:
            if amount := in_mode(mode):
                total += amount * shares[station.name][mode.name]
    return total


def duty_of(pumps: Iterable[str], kind: str, mode: Mode) -> float:
    """The flow or the power of these pumps together."""
    return float(sum(getattr(mode.pumps[p], METERS[kind]) for p in pumps if p in mode.pumps))


def _wanted_m3h(
    plant: Plant, logged: Logged, shares: Shares, station: Station, zone: Zone
) -> Floats:
    """What the station must have given the zone, for its level to do as it did."""
    volume = np.sum([logged.series(f"{tank}.volume") for tank in zone.tanks], axis=0)
    pumped = through_file(plant.stations.values(), shares, zone.gain_m3h)
    missing = 60 * np.diff(volume, append=np.nan) - pumped - zone.net_m3h(zone.guessed_m3h)
    own = through_file([station], shares, zone.gain_m3h)
    reach_min = _reach_min(logged, station, zone, volume)
    return own + moving_mean(moving_mean(missing, reach_min), reach_min)


def _reach_min(logged: Logged, station: Station, zone: Zone, volume: Floats) -> int:
    """Over how long to average a level's rise, so that its noise is small beside the flows."""
    row_min = max(logged.rows_min[f"{tank}.volume"] for tank in zone.tanks)
    noise_m3 = noise_of(volume[::row_min])
    flow_m3h = min((abs(m3h) for m3h in map(zone.gain_m3h, station.modes) if m3h), default=np.inf)
    # The slope over two means of n minutes has a noise of 60·noise·√(2·row_min/n³).
    minutes = (2 * row_min * (60 * noise_m3 / (MOST_NOISE * flow_m3h)) ** 2) ** (1 / 3)
    return int(np.clip(minutes / 2, *LEVEL_REACH_MIN))


def _station_shares(
    station: Station, logged: Logged, states: Mapping[str, Floats], wanted: Mapping[Zone, Floats]
) -> tuple[dict[str, Floats], Flags]:
    evidence = [Evidence(m3h, zone.gain_m3h, LEVEL_WEIGHT) for zone, m3h in wanted.items()]
    # The meters of a lone pump have already said all that they can, in when it ran.
    for pump in station.pumps if len(station.devices) > 1 else ():
        for kind in METERS:
            if pump not in station.drives and logged.has(signal := f"{pump}.{kind}"):
                in_mode = partial(duty_of, [pump], kind)
                evidence.append(Evidence(logged.series(signal), in_mode, METER_WEIGHT))
    combinations, unexplained = combination_shares(station, states, evidence)
    shares = {}
    for name, curve in station.curves.items():
        place = _place_on(curve, station, logged, states, wanted) if len(curve) > 1 else 0
        for n, mode in enumerate(curve):
            shares[mode.name] = combinations[name] * np.clip(1 - np.abs(place - n), 0, 1)
    return shares, unexplained


def _place_on(
    curve: Sequence[Mode],
    station: Station,
    logged: Logged,
    states: Mapping[str, Floats],
    wanted: Mapping[Zone, Floats],
) -> Floats:
    """By minute: where the drives ran among their listed speeds, with 0 for the slowest."""
    drives = [pump for pump in station.drives if pump in curve[0].pumps]
    ran = {pump: np.where(states[pump] > 0, states[pump], np.nan) for pump in drives}
    percents = [mode.percent or 0.0 for mode in curve]
    clues = [(logged.series(f"{pump}.{SPEED}") / ran[pump], percents) for pump in drives]
    clues += [(logged.series(f"{pump}.{SPEED_SETPOINT}"), percents) for pump in drives]
    for kind in METERS:
        together = np.sum([logged.series(f"{p}.{kind}") / ran[p] for p in drives], axis=0)
        clues.append((together, [duty_of(drives, kind, mode) for mode in curve]))
    for zone, m3h in wanted.items():
        whole_minutes = np.where(ran[drives[0]] > 0.5, m3h / ran[drives[0]], np.nan)
        clues.append((moving_mean(whole_minutes, SPEED_REACH_MIN), [*map(zone.gain_m3h, curve)]))
    places = [
        np.interp(sign * seen, sign * np.array(listed), np.arange(len(curve)))
        for seen, listed in clues
        if (sign := np.sign(listed[-1] - listed[0]))
    ]
    return first_known(*places, np.full(logged.minutes, (len(curve) - 1) / 2))
