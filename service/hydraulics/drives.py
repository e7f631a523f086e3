"""Measures the flow and power of the pumps that a user names as drives, at several speeds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from service.errors import InputError
from service.hydraulics.network import Network, plant_name
from service.hydraulics.survey import IDLE_M3H, Day, States, Survey

Range = tuple[float, float]
"""A drive's lowest and highest speed, in per cent of the speed of the pump's curve."""
USUAL_RANGE = (70.0, 100.0)
SLOWEST, FASTEST = 10, 200
STEP_PERCENT, MOST_STEPS = 5, 6
"""Each listed speed is a mode that every cycle must measure, so a wide range gets longer steps."""
LEAST_FLOW = 0.05
"""A pump that gives less than this fraction of its flow at full speed does not lift."""
MISFIT = 0.1
"""A mode is noted if its pump's curve misses its flow by this fraction of that at full speed."""
_RANGE = re.compile(r"(\d+(?:\.\d+)?)%?:(\d+(?:\.\d+)?)%?")


@dataclass(frozen=True)
class Curves:
    speeds: Mapping[int, list[dict[str, float]]]
    """By a drive's place: its `speeds`, as the plant file lists them."""
    notes: list[str]


def read_drives(network: Network, flags: Sequence[str]) -> dict[int, Range]:
    """By the pump's place. Each flag is PUMP or PUMP=LOWEST:HIGHEST."""
    places, ranges = {pump.name: place for place, pump in enumerate(network.pumps)}, {}
    for flag in flags:
        name, equals, text = (flag, "", "") if plant_name(flag) in places else flag.rpartition("=")
        if (place := places.get(plant_name(name or flag))) is None:
            raise InputError(
                f"--drive {flag}: {network.path} has no such pump: use {', '.join(places)}"
            )
        if place in ranges:
            raise InputError(f"--drive {flag}: {name} is named twice: give it one range")
        found = _RANGE.fullmatch(text)
        low, high = (float(found[1]), float(found[2])) if found else USUAL_RANGE
        if (equals and not found) or not SLOWEST <= low <= high - 1 <= FASTEST - 1:
            raise InputError(
                f"--drive {flag}: give the lowest and the highest speed, at least 1 apart and"
                f" from {SLOWEST} to {FASTEST} per cent, as in {name}=70:100"
            )
        ranges[place] = (low, high)
    return ranges


def measure_curves(
    survey: Survey, stations: Sequence[tuple[list[int], list[States]]], ranges: Mapping[int, Range]
) -> Curves:
    """Each station is the places of its devices, and their states in each of its modes."""
    speeds, notes = dict[int, list[dict[str, float]]](), list[str]()
    for place in sorted(ranges.keys() - {place for places, _ in stations for place in places}):
        name = survey.network.pumps[place].name
        raise InputError(
            f"--drive {name}: at {ranges[place][1]:g}% it moves no water, or it can never stop,"
            " so the plant file leaves it out"
        )
    for places, modes in stations:
        if drives := [place for place in places if place in ranges]:
            station = _Drives(survey, drives, modes)
            percents = station.lifting_speeds([ranges[place] for place in drives], notes)
            speeds |= {place: station.curve(place, percents) for place in drives}
            notes += station.misfits(percents)
    return Curves(speeds, notes)


class _Drives:
    """The drives of one station, which share a speed."""

    def __init__(self, survey: Survey, places: list[int], modes: Sequence[States]) -> None:
        self._survey, self._places = survey, places
        self._names = {place: survey.network.pumps[place].name for place in places}
        self._modes = {place: [mode for mode in modes if mode[place]] for place in places}
        """By drive: the modes that run it, fewest pumps first."""

    def lifting_speeds(self, ranges: Sequence[Range], notes: list[str]) -> list[float]:
        """The speeds at which every mode works, since a plant file gives each mode all of them."""
        names = " and ".join(self._names.values())
        if len(set(ranges)) > 1:
            raise InputError(
                f"--drive: {names} are in one station, and so share a speed: give them one range"
            )
        low, high = ranges[0]
        steps = min(ceil((high - low) / STEP_PERCENT), MOST_STEPS)
        percents = [low, *np.linspace(low, high, steps + 1)[1:-1].round(1).tolist(), high]
        first = steps
        while first and self._lifts(percents[first - 1], percents[first], high):
            first -= 1
        if first == steps:
            raise InputError(
                f"--drive: {names} cannot lift at {percents[-2]:g}%, which leaves only"
                f" {high:g}%: give a narrower range, or no --drive"
            )
        if first:
            lost = ", ".join(f"{percent:g}%" for percent in percents[:first])
            notes.append(f"{names} cannot lift in every mode and hour at {lost}: left out.")
        return percents[first:]

    def curve(self, place: int, percents: Sequence[float]) -> list[dict[str, float]]:
        duties = (self._duty(self._modes[place][0], place, percent) for percent in percents)
        return [
            {"percent": percent, "flow_m3h": round(flow, 3), "power_kw": round(power, 3)}
            for percent, (flow, power) in zip(percents, duties, strict=True)
        ]

    def misfits(self, percents: Sequence[float]) -> Iterator[str]:
        """Beside other pumps a drive meets more head, and its flow falls faster than its curve."""
        for place, modes in self._modes.items():
            own, *others = (
                self._duty(mode, place, percents[0])[0] / self._duty(mode, place, percents[-1])[0]
                for mode in modes
            )
            if abs((worst := max(others, key=lambda r: abs(r - own), default=own)) - own) > MISFIT:
                yield (
                    f"At {percents[0]:g}%, {self._names[place]} gives {worst:.0%} of its full flow"
                    f" in one mode, where its speeds say {own:.0%}. The controller measures each"
                    " mode on the model, but other plans may be far out."
                )

    def _lifts(self, percent: float, faster: float, full: float) -> bool:
        """In each hour in which they do at full speed, and with less flow than at `faster`."""
        for place, mode in ((p, mode) for p, modes in self._modes.items() for mode in modes):
            slow, fast = self._day(mode, percent), self._day(mode, full)
            hours = fast.no_warning & (fast.pump_m3h[:, place] > IDLE_M3H)
            lifts = slow.no_warning & (slow.pump_m3h > LEAST_FLOW * fast.pump_m3h)[:, place]
            flow, more = (self._duty(mode, place, each)[0] for each in (percent, faster))
            if not (lifts[hours].all() and IDLE_M3H < flow < more - IDLE_M3H):
                return False
        return True

    def _duty(self, mode: States, place: int, percent: float) -> tuple[float, float]:
        day = self._day(mode, percent)
        return float(day.mean(day.pump_m3h)[place]), float(day.mean(day.power_kw)[place])

    def _day(self, mode: States, percent: float) -> Day:
        return self._survey.day_at(mode, dict.fromkeys(self._places, percent))
