"""Converts a historian's values to the plant's units, and joins each signal's sources."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from service.errors import InputError
from service.field.units import conversion_for
from service.historian.names import UNIT_FACTORS, SignalNames, unit_factor
from service.historian.plausibility import possible_values
from service.plant.plant import Plant
from service.plant.tag_map import FLOWS, GAUGES
from service.readers.history import Trend
from service.readers.source import quoted
from service.store.importing import Readings

_STATES = ("running", "open", "closed", "fault", "auto")
LONGEST_HOLD_S = 86_400
"""A tag that is logged on change keeps its value this long at most."""
COARSEST_FLOW_S = 6 * 3600
"""Flows whose rows are further apart do not show the day's pattern, and are refused."""


def as_signals(
    trends: Sequence[Trend], names: SignalNames, plant: Plant, flow_unit: str | None
) -> dict[str, tuple[Readings, str]]:
    """By the signal's name in the store: its readings, and the columns that they come from.

    A signal's sources are ranked, best first: a volume before a level, and a demand's own meter
    before its tank's outflow.
    """
    ranked: dict[str, dict[int, list[Trend]]] = defaultdict(lambda: defaultdict(list))
    for trend in (trend for trend in trends if not np.isnan(trend.values).all()):
        item, signal, unit = names.match(trend)
        if signal in FLOWS and not (unit and unit_factor(signal, unit)):
            unit = flow_unit or unit or trend.title_unit
        trend = replace(trend, values=_converted(trend, plant, item, signal, unit))
        trend = replace(trend, ends_s=_ends(trend, signal))
        trend = replace(trend, values=possible_values(trend, plant, item, signal))
        if signal in GAUGES:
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
    """A source of a worse rank is used only for the times that the better ones lack."""
    parts, *others = (ranks[rank] for rank in sorted(ranks))
    for trends in others:
        known = _joined(signal, parts)
        for trend in trends:
            last = np.searchsorted(known.starts_s, trend.ends_s) - 1
            covered = (last >= 0) & (known.ends_s[last] > trend.starts_s)
            if not np.isnan(values := np.where(covered, np.nan, trend.values)).all():
                parts = [*parts, replace(trend, values=values)]
    return parts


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
    if (factor := unit_factor(signal, unit) if unit else 1.0) is None:
        cure = "give --unit" if signal in FLOWS else f"use {', '.join(UNIT_FACTORS[signal])}"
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
    regular_steps = np.count_nonzero(abs(steps_s - trend.step_s) <= trend.step_s / 10)
    irregular = 2 * regular_steps < len(steps_s)
    toggles = signal in _STATES and np.all(np.diff(trend.values) != 0)
    if not (irregular or toggles):
        return trend.ends_s
    held_s = trend.starts_s[:-1] + np.minimum(steps_s, LONGEST_HOLD_S)
    return np.append(held_s, trend.starts_s[-1] + 60)


def _joined(signal: str, parts: list[Trend]) -> Readings:
    """One series from several files, which may overlap where they agree."""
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
