"""A variable-speed drive's modes: one for each listed speed, and a straight line between them."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from service.plant.plant import Duty, Mode, Station
from service.plant.sources import inflow_sources

Speeds = Sequence[tuple[float, Duty]]
"""A drive's listed speeds in per cent, rising, each with its flow and power."""


def speed_modes(mode: Mode, speeds: Mapping[str, Speeds]) -> list[Mode]:
    """A mode at each speed of its drives. `mode` has the figures for full speed."""
    drives = {pump: speeds[pump] for pump in mode.pumps if pump in speeds}
    if not drives:
        return [mode]
    modes = []
    for point, (percent, _) in enumerate(next(iter(drives.values()))):
        pumps, slowed = dict(mode.pumps), {}
        for pump, curve in drives.items():
            own, full, rated = curve[point][1], curve[-1][1], mode.pumps[pump]
            slowed[pump] = own.flow_m3h / full.flow_m3h
            power_kw = own.power_kw * (rated.power_kw / full.power_kw if full.power_kw else 1.0)
            pumps[pump] = Duty(own.flow_m3h * (rated.flow_m3h / full.flow_m3h), power_kw)
        inflow_m3h = {tank: scaled_inflow_m3h(mode, tank, slowed) for tank in mode.inflow_m3h}
        modes.append(_at(replace(mode, pumps=pumps, inflow_m3h=inflow_m3h), percent))
    return modes


def speed_range(station: Station) -> tuple[float, float]:
    """The lowest and the highest speed of a station's drives."""
    percents = [mode.percent for mode in station.modes if mode.percent is not None]
    return min(percents), max(percents)


def speed_shares(station: Station, mode: Mode, percent: float | None) -> dict[str, float]:
    """The one or two listed modes whose mix is `mode` at this speed, and the part of each.

    A speed beyond the listed ones counts as the nearest of them.
    """
    curve = station.curves[mode.combination]
    if percent is None or len(curve) == 1:
        return {mode.name: 1.0}
    percents = [each.percent or 0.0 for each in curve]
    upper = bisect(percents, percent, 1, len(curve) - 1)
    part = (percent - percents[upper - 1]) / (percents[upper] - percents[upper - 1])
    part = min(max(part, 0.0), 1.0)
    shares = {curve[upper - 1].name: 1 - part, curve[upper].name: part}
    return {name: share for name, share in shares.items() if share}


def at_speed(station: Station, mode: Mode, percent: float | None) -> Mode:
    """A mode at any speed of its drives."""
    parts = [(station.mode(n), s) for n, s in speed_shares(station, mode, percent).items()]
    if percent is None or len(parts) == 1:
        return parts[0][0]
    pumps = {
        pump: Duty(
            sum(each.pumps[pump].flow_m3h * share for each, share in parts),
            sum(each.pumps[pump].power_kw * share for each, share in parts),
        )
        for pump in mode.pumps
    }
    inflow_m3h = {t: sum(each.inflow_m3h[t] * s for each, s in parts) for t in mode.inflow_m3h}
    return _at(replace(mode, pumps=pumps, inflow_m3h=inflow_m3h), percent)


def running_mode(
    station: Station, devices: Mapping[str, bool], speeds_percent: Mapping[str, float]
) -> Mode | None:
    """The mode that a station is in, at its drives' mean speed. If that is unknown, at full."""
    mode = station.mode_of(devices)
    if mode is None or mode.percent is None:
        return mode
    known = [speeds_percent[pump] for pump in mode.pumps if pump in speeds_percent]
    return at_speed(station, mode, fmean(known) if known else None)


def with_speeds(station: Station, percents: Iterable[float]) -> Station:
    """The station with further listed speeds, which leave its curves as they are."""
    every = sorted({*percents, *(m.percent for m in station.modes if m.percent is not None)})
    modes: list[Mode] = []
    for curve in station.curves.values():
        at_each = (at_speed(station, curve[0], percent) for percent in every)
        modes += curve if len(curve) == 1 else {mode.name: mode for mode in at_each}.values()
    return replace(station, modes=tuple(modes))


def _at(mode: Mode, percent: float) -> Mode:
    name = mode.combination
    return replace(mode, name=f"{name} at {percent:.8g}%", percent=percent, of=name)


def scaled_inflow_m3h(mode: Mode, tank: str, factors: Mapping[str, float]) -> float:
    """A tank's flow, when that of each pump which carries it is multiplied by a factor."""
    flow_m3h = mode.inflow_m3h[tank]
    sign = -1 if flow_m3h < 0 else 1
    parts = inflow_sources(mode, tank, sign)
    if not parts:
        return flow_m3h
    return round(sign * sum(m3h * factors.get(device, 1.0) for device, m3h in parts.items()), 9)
