"""Matches a historian's column headers and tag names to a plant's signals and units."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from service.errors import InputError
from service.plant.plant import Plant
from service.plant.tag_map import (
    DRIVE_SIGNALS,
    FLOWS,
    GAUGES,
    SAFEGUARDS,
    SIGNALS,
    SPEED,
    SPEED_SETPOINT,
    items_by_kind,
)
from service.readers.history import Trend
from service.readers.source import quoted
from service.readers.units import flow_factor_m3h, split_unit

UNIT_FACTORS: dict[str, dict[str, float]] = {
    "volume": {"m3": 1, "l": 0.001, "ml": 1000, "gal": 0.003785411784, "mg": 3785.411784},
    "level": {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    **{signal: {"%": 1, "pct": 1, "percent": 1} for signal in ("percent", *DRIVE_SIGNALS)},
    "power": {"kw": 1, "w": 0.001, "mw": 1000},
}
"""By signal and unit: the factor to the plant's own unit."""
_SYNONYMS = {
    "running": ("run", "status", "state", "on"),
    "open": ("status", "state"),
    "demand": ("flow",),
    "inflow": ("flow",),
    SPEED: ("speed feedback",),
    SPEED_SETPOINT: ("speed set point", "speed sp"),
}


class SignalNames:
    """Which signal a column's header or a tag's name means."""

    def __init__(self, plant: Plant, maps: Sequence[str]) -> None:
        kinds = items_by_kind(plant)
        signals = [(item, s) for kind in kinds for item in kinds[kind] for s in SIGNALS[kind]]
        signals += [(pump, signal) for pump in plant.drives for signal in DRIVE_SIGNALS]
        self._known: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for item, signal in (each for each in signals if each[1] not in ("command", *SAFEGUARDS)):
            # A pump's name alone, in per cent, is its speed and not the set-point.
            bare = () if signal == SPEED_SETPOINT else ("",)
            for spelling in (*bare, signal, *_SYNONYMS.get(signal, ())):
                self._known[_plain(f"{item} {spelling}")].append((item, signal))
        self.example = f"{next(iter(plant.tanks))}.volume"
        self._maps: dict[str, str] = {}
        for text in maps:
            column, _, signal = text.rpartition("=")
            if not column.strip() or not self._look_up(signal)[0]:
                raise InputError(
                    f"--map: {quoted(text)} is not a column, = and one of the plant's signals,"
                    f" as in LT101={self.example}"
                )
            self._maps[_plain(column)] = signal

    def knows(self, header: str) -> bool:
        return bool(self._look_up(self._mapped(header) or header)[0])

    def unused_maps(self, headers: Sequence[str]) -> list[str]:
        used = {self._mapped(header) for header in headers}
        return [f"{column}={signal}" for column, signal in self._maps.items() if signal not in used]

    def match(self, trend: Trend) -> tuple[str, str, str | None]:
        """The item, the signal and the unit. Where only an item is named, the unit decides."""
        mapped = self._mapped(trend.header)
        found, unit = self._look_up(mapped or trend.header)
        unit = (unit or trend.unit) if mapped else (trend.unit or unit)
        if unit and unit_factor("percent", unit):
            found = [(item, "percent" if s in GAUGES else s) for item, s in found]
        found = list(dict.fromkeys(found))
        if len(found) > 1:
            usual = ("demand", "inflow", "running", "open")
            found = [(i, s) for i, s in found if (unit_factor(s, unit) if unit else s in usual)]
        if len(found) != 1:
            raise InputError(
                f"{trend.source}: {quoted(trend.header)} does not say what it measures; name the"
                f" signal, as in --map {quoted(f'{trend.header}={self.example}')}"
            )
        return *found[0], unit

    def _mapped(self, header: str) -> str | None:
        return self._maps.get(_plain(header)) or self._maps.get(_plain(split_unit(header)[0]))

    def _look_up(self, header: str) -> tuple[list[tuple[str, str]], str | None]:
        name, unit = split_unit(header)
        stem, _, suffix = _plain(header).rpartition(" ")
        choices = [(_plain(name), unit), (_plain(header), None)]
        if any(suffix in units for units in UNIT_FACTORS.values()):
            choices.append((stem, suffix))
        return next(((self._known[k], u) for k, u in choices if k in self._known), ([], None))


def _plain(name: str) -> str:
    return " ".join(re.split(r"[\s._/\\:-]+", unicodedata.normalize("NFKC", name).lower())).strip()


def unit_factor(signal: str, unit: str) -> float | None:
    """None if the signal cannot be measured in that unit."""
    return (
        flow_factor_m3h(unit) if signal in FLOWS else UNIT_FACTORS.get(signal, {}).get(_plain(unit))
    )
