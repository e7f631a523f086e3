"""Finds the mix of a station's modes that best explains what was logged in each minute.

A row of a historian is often a mean, over which the station passed through several modes. And a
valve may not be logged at all, so that only the pumps' meters or the levels show where it stood.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from service.assessment.series import Flags
from service.calibration.history import Floats
from service.plant.plant import Mode, Station

MOST_WAYS = 512
"""How many positions of the valves in doubt are tried with each set of pumps."""
ITERATIONS = 300
TRACE = 0.02
"""A smaller share of a minute is left over from the search, or from noise."""
MISMATCH = 0.2
"""A minute is in no mode if the best mix is this far from a device's logged state."""


@dataclass(frozen=True)
class Evidence:
    """A measured series, and what each mode would make of it."""

    values: Floats
    in_mode: Callable[[Mode], float]
    weight: float
    """Against a device's logged state, which has 1."""


def combination_shares(
    station: Station, states: Mapping[str, Floats], evidence: Sequence[Evidence]
) -> tuple[dict[str, Floats], Flags]:
    """Each combination's share of each minute, and the minutes that none of them explains.

    `states` has the part of each minute that each device ran or was open, or NaN.
    """
    on = np.column_stack([states[device] for device in station.devices])
    shares = {name: np.zeros(len(on)) for name in station.curves}
    unexplained = np.zeros(len(on), dtype=bool)
    patterns = np.where(on == 0, 0, np.where(on == 1, 1, 2)).astype(np.int8)
    keys = np.ascontiguousarray(patterns).view(f"V{patterns.shape[1]}").ravel()
    _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
    for index, example in enumerate(examples):
        rows = np.flatnonzero(which == index)
        ways = [*_ways(station, patterns[example])] or [*_ways(station, np.full(on.shape[1], 2))]
        effects, seen = [np.array([way for way, _ in ways], dtype=float)], [on[rows]]
        for each in evidence:
            scale = max(abs(each.in_mode(mode)) for mode in station.modes) / each.weight or 1.0
            effects.append(np.array([[each.in_mode(mode) / scale] for _, mode in ways]))
            seen.append(each.values[rows, None] / scale)
        mix = _best_mix(np.hstack(effects), np.hstack(seen))
        unexplained[rows] = (np.abs(mix @ effects[0] - seen[0]) > MISMATCH).any(axis=1)
        for (_, mode), share in zip(ways, mix.T, strict=True):
            shares[mode.combination][rows] += share
    return shares, unexplained


def _ways(station: Station, pattern: Floats) -> Iterator[tuple[tuple[bool, ...], Mode]]:
    """Each way that the devices may have stood, with its mode. In `pattern`, 2 is either way."""
    choices = [(False, True) if each == 2 else (bool(each),) for each in pattern]
    count = len(station.pumps)
    for pumps in dict.fromkeys(tuple(p in m.pumps for p in station.pumps) for m in station.modes):
        if all(is_on in own for is_on, own in zip(pumps, choices, strict=False)):
            for valves in islice(product(*choices[count:]), MOST_WAYS):
                way = (*pumps, *valves)
                if mode := station.mode_of(dict(zip(station.devices, way, strict=True))):
                    yield way, mode


def _best_mix(effects: Floats, seen: Floats) -> Floats:
    """For each row of `seen`: the shares of the rows of `effects` that come nearest to it.

    It is least squares over shares that add up to 1, by accelerated projected gradient.
    """
    if len(effects) == 1:
        return np.ones((len(seen), 1))
    centre = effects.mean(axis=0)
    effects, known, seen = effects - centre, ~np.isnan(seen), np.nan_to_num(seen - centre)
    step = 1 / max(float(np.linalg.norm(effects[:, known.any(axis=0)], 2)) ** 2, 1e-12)
    mix = ahead = np.full((len(seen), len(effects)), 1 / len(effects))
    for n in range(ITERATIONS):
        slope = ((ahead @ effects - seen) * known) @ effects.T
        mix, before = _onto_shares(ahead - step * slope), mix
        if np.abs(mix - before).max() < 1e-6:
            break
        ahead = mix + n / (n + 3) * (mix - before)
    mix = np.where(mix < TRACE * mix.max(axis=1, keepdims=True), 0.0, mix)
    return np.asarray(mix / mix.sum(axis=1, keepdims=True))


def _onto_shares(rows: Floats) -> Floats:
    """The nearest rows that add up to 1 and have nothing below 0."""
    sums = np.cumsum(-np.sort(-rows, axis=1), axis=1)
    excess = ((sums - 1) / np.arange(1, rows.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.asarray((rows - excess).clip(0))
