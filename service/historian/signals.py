"""Matches a historian's tags to a plant's signals, and puts their values in the plant's units."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from service.errors import InputError
from service.field.units import conversion_for
from service.plant.plant import Plant, Tank
from service.plant.tag_map import FLOWS, GAUGES, SAFEGUARDS, SIGNALS
from service.readers.history import Trend
from service.readers.source import quoted
from service.readers.units import flow_factor_m3h, split_unit
from service.store.importing import Readings

_FACTORS: dict[str, dict[str, float]] = {
    "volume": {"m3": 1, "l": 0.001, "ml": 1000, "gal": 0.003785411784, "mg": 3785.411784},
    "level": {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
    "percent": {"%": 1, "pct": 1, "percent": 1},
    "power": {"kw": 1, "w": 0.001, "mw": 1000},
}
_STATES = ("running", "open", "closed", "fault", "auto")
_SYNONYMS = {"running": ("run", "status", "state", "on"), "open": ("status", "state")}
LONGEST_HOLD_S = 86_400
COARSEST_FLOW_S = 6 * 3600
LEAST_FULL, MOST_FULL = -0.1, 2.0


class SignalNames:
    """Which signal a column's header or a tag's name means."""

    def __init__(self, plant: Plant, maps: Sequence[str]) -> None:
        kinds = {"tank": plant.tanks, "demand": plant.demands}
        self._known: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for kind, items in {**kinds, "pump": plant.pumps, "valve": plant.valves}.items():
            for item in items:
                for signal in (s for s in SIGNALS[kind] if s not in ("command", *SAFEGUARDS)):
                    for spelling in ("", signal, *_SYNONYMS.get(signal, ())):
                        self._known[_plain(f"{item} {spelling}")].append((item, signal))
        for demand in plant.demands:
            self._known[_plain(f"{demand} flow")].append((demand, "demand"))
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
        if unit and _factor("percent", unit):
            found = [(item, "percent" if s in GAUGES else s) for item, s in found]
        found = list(dict.fromkeys(found))
        if len(found) > 1:
            usual = ("demand", "running", "open")
            found = [(i, s) for i, s in found if (_factor(s, unit) if unit else s in usual)]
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
        if any(suffix in units for units in _FACTORS.values()):
            choices.append((stem, suffix))
        return next(((self._known[k], u) for k, u in choices if k in self._known), ([], None))


def as_signals(
    trends: Sequence[Trend], names: SignalNames, plant: Plant, flow_unit: str | None
) -> dict[str, tuple[Readings, str]]:
    """By the name that the store uses: the readings, and the columns that they come from."""
    ranked: dict[str, dict[int, list[Trend]]] = defaultdict(lambda: defaultdict(list))
    for trend in (trend for trend in trends if not np.isnan(trend.values).all()):
        item, signal, unit = names.match(trend)
        if signal in FLOWS and not (unit and _factor(signal, unit)):
            unit = flow_unit or unit or trend.title_unit
        trend = replace(trend, values=_converted(trend, plant, item, signal, unit))
        trend = replace(trend, ends_s=_ends(trend, signal))
        if signal in GAUGES:
            trend = replace(trend, values=_possible(trend, plant.tanks[item]))
            ranked[f"{item}.volume"][GAUGES.index(signal)].append(trend)
        else:
            ranked[f"{item}.{signal}"][0].append(trend)
        served = [demand for demand in plant.demands.values() if item in demand.tanks]
        if signal == "outflow" and len(served) == 1 and served[0].tanks == (item,):
            ranked[f"{served[0].name}.demand"][1].append(trend)
    best = {signal: _by_rank(signal, ranks) for signal, ranks in sorted(ranked.items())}
    return {
        signal: (_joined(signal, parts), ", ".join(dict.fromkeys(quoted(p.header) for p in parts)))
        for signal, parts in best.items()
    }


def _by_rank(signal: str, ranks: Mapping[int, list[Trend]]) -> list[Trend]:
    """A less direct source gives only the times that the better ones lack."""
    parts, *others = (ranks[rank] for rank in sorted(ranks))
    for trends in others:
        known = _joined(signal, parts)
        for trend in trends:
            last = np.searchsorted(known.starts_s, trend.ends_s) - 1
            covered = (last >= 0) & (known.ends_s[last] > trend.starts_s)
            if not np.isnan(values := np.where(covered, np.nan, trend.values)).all():
                parts = [*parts, replace(trend, values=values)]
    return parts


def _possible(trend: Trend, tank: Tank) -> NDArray[np.float64]:
    """A few impossible volumes are a gauge's faults, and become gaps. Many mean a wrong unit."""
    fullness = trend.values / tank.capacity_m3
    odd = (fullness < LEAST_FULL) | (fullness > MOST_FULL)
    if 2 * np.count_nonzero(odd) >= np.count_nonzero(~np.isnan(fullness)):
        first = np.flatnonzero(odd)[0]
        raise InputError(
            f"{trend.source}: line {trend.lines[first]}: {quoted(trend.header)} comes to"
            f" {trend.values[first]:,.0f} m³, and {tank.name} holds {tank.capacity_m3:,g} m³;"
            f" give its unit, as in --map {quoted(f'{trend.header}={tank.name}.level (mm)')}"
        )
    return np.where(odd, np.nan, trend.values)


def _plain(name: str) -> str:
    return " ".join(re.split(r"[\s._/\\:-]+", unicodedata.normalize("NFKC", name).lower())).strip()


def _factor(signal: str, unit: str) -> float | None:
    return flow_factor_m3h(unit) if signal in FLOWS else _FACTORS.get(signal, {}).get(_plain(unit))


def _converted(
    trend: Trend, plant: Plant, item: str, signal: str, unit: str | None
) -> NDArray[np.float64]:
    place = f"{trend.source}: {quoted(trend.header)}"
    if signal in _STATES:
        if len(odd := np.flatnonzero((trend.values < 0) | (trend.values > 1))):
            raise InputError(
                f"{trend.source}: line {trend.lines[odd[0]]}: {trend.values[odd[0]]:g} under"
                f" {quoted(trend.header)} is not on or off; write 0 or 1, or give --map"
            )
        return trend.values
    tags = [plc.tags.get(item, {}).get(signal) for plc in plant.plcs.values()]
    if not unit and any(tag and tag.unit == "L/s" for tag in tags):
        raise InputError(f"{place} has no unit, and its meter is in L/s; give --unit L/s or m3/h")
    if (factor := _factor(signal, unit) if unit else 1.0) is None:
        cure = "give --unit" if signal in FLOWS else f"use {', '.join(_FACTORS[signal])}"
        raise InputError(f"{place} is in {unit}, which is no known unit of {signal}; {cure}")
    steps_s = np.diff(trend.starts_s)
    if signal in FLOWS and len(steps_s) and steps_s.min() > COARSEST_FLOW_S:
        raise InputError(f"{place} has rows over 6 hours apart; export it hourly or finer")
    if signal == "level" and not plant.tanks[item].level_table:
        raise InputError(
            f"{place} is a level; give {item} an area or level table in the plant file"
        )
    if signal not in ("level", "percent"):
        return trend.values * factor
    convert = conversion_for(plant, item, signal, None).to_plant_units
    return np.array([convert(value) for value in (trend.values * factor).tolist()])


def _ends(trend: Trend, signal: str) -> NDArray[np.int64]:
    """A tag that is logged when it changes holds its value until the next row."""
    steps_s = np.diff(trend.starts_s)
    irregular = 2 * np.count_nonzero(abs(steps_s - trend.step_s) <= trend.step_s / 10) < len(
        steps_s
    )
    toggles = signal in _STATES and np.all(np.diff(trend.values) != 0)
    if not (irregular or toggles):
        return trend.ends_s
    held_s = trend.starts_s[:-1] + np.minimum(steps_s, LONGEST_HOLD_S)
    return np.append(held_s, trend.starts_s[-1] + 60)


def _joined(signal: str, parts: list[Trend]) -> Readings:
    """Files may overlap where they agree."""
    rows = np.concatenate(
        [
            np.column_stack((p.starts_s, p.ends_s, p.values, p.lines, np.full(len(p.lines), n)))
            for n, p in enumerate(parts)
        ]
    )
    rows = rows[~np.isnan(rows[:, 2])]
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    repeated = np.diff(rows[:, 0]) == 0
    if len(clashes := np.flatnonzero(repeated & ~np.isclose(rows[:-1, 2], rows[1:, 2]))):
        one, other = (
            f"{parts[int(n)].source}: line {line:.0f}: {quoted(parts[int(n)].header)}"
            for *_, line, n in rows[clashes[0] : clashes[0] + 2]
        )
        time = datetime.fromtimestamp(rows[clashes[0], 0], UTC).isoformat()
        raise InputError(f"{one} and {other} disagree on {signal} at {time}; import one of them")
    rows = rows[np.append(~repeated, True)]
    starts_s, ends_s = rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64)
    ends_s[:-1] = np.minimum(ends_s[:-1], starts_s[1:])
    return Readings(signal, starts_s, ends_s, rows[:, 2])
