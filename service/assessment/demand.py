"""Completes a stretch of history: the levels in its gaps, and the flows that had no meter."""

from collections.abc import Mapping
from math import ceil

import numpy as np

from service.assessment.series import accumulated, length, moving_mean, noise_of, spans
from service.assessment.zones import Zone, shared_out
from service.calibration.history import Floats

MOST_NOISE = 0.15
"""A flow is inferred over as many hours as bring the gauge's noise down to this part of it."""
MOST_HOURS = 6


def whole_volumes(gauged_m3: Floats, pumped_m3h: Floats) -> Floats:
    """A tank's volume at each edge of the minutes. In a gap, what leaves it is taken as steady."""
    pumped_m3, edges = accumulated(pumped_m3h), np.arange(len(gauged_m3))
    known = np.flatnonzero(~np.isnan(gauged_m3))
    left_m3 = np.interp(edges, known, (pumped_m3 - gauged_m3)[known])
    first, last = known[0], known[-1]
    reach = min(60, last - first)
    left_m3 += (edges - first).clip(max=0) * (left_m3[first + reach] - left_m3[first]) / reach
    left_m3 += (edges - last).clip(0) * (left_m3[last] - left_m3[last - reach]) / reach
    return pumped_m3 - left_m3


def whole_flows(
    zone: Zone, stretch: slice, volume_m3: Floats, pumped_m3h: Floats, past_hour_min: int
) -> dict[str, Floats]:
    """Each of the zone's demands and inflows: metered, or else what balances its level.

    A level shows only their net. If both kinds lack a meter, the demands follow their profiles.
    `past_hour_min` is how long after a clock hour the stretch begins.
    """
    flows = {name: flow[stretch].copy() for name, flow in zone.guessed_m3h.items()}
    settled = np.zeros(length(stretch), dtype=bool)
    for sign in (1, -1):
        weights = {
            name: (flows[name] + 1e-9) * (np.isnan(zone.metered_m3h[name][stretch]) & ~settled)
            for name, own in zone.signs.items()
            if own == sign
        }
        usual = np.sum([np.zeros(length(stretch)), *weights.values()], axis=0)
        balancing = usual + sign * (60 * np.diff(volume_m3) - pumped_m3h - zone.net_m3h(flows))
        total = np.zeros(length(stretch))
        for gap in spans(usual > 0):
            total[gap] = _smoothed(balancing[gap], usual[gap], past_hour_min + gap.start)
        flows |= _replaced(flows, weights, total)
        settled |= usual > 0
    return flows


def _replaced(
    flows: Mapping[str, Floats], weights: Mapping[str, Floats], total: Floats
) -> dict[str, Floats]:
    parts = shared_out(total, weights)
    return {name: np.where(weights[name] > 0, parts[name], flows[name]) for name in weights}


def _smoothed(raw_m3h: Floats, usual_m3h: Floats, past_hour_min: int) -> Floats:
    """The profile, scaled to the volume of `raw_m3h` in each few hours, and never below 0."""
    so_far, count = accumulated(raw_m3h), len(raw_m3h)
    # What the profile explains is taken out first, so that its shape does not count as noise.
    expected = accumulated(usual_m3h * max(raw_m3h.sum(), 0) / usual_m3h.sum())
    noise_m3 = 2**0.5 * noise_of(moving_mean(so_far - expected, 7)[::60])
    hours = min(ceil(noise_m3 / (MOST_NOISE * max(raw_m3h.mean(), 1e-9)) + 1e-9), MOST_HOURS)
    inner = np.arange(-past_hour_min % 60, count, 60 * hours)
    knots = np.concatenate([[0], inner[(inner >= 30) & (inner <= count - 30)], [count]])
    at_knots = (expected + moving_mean(so_far - expected, 7 * hours))[knots]
    at_knots[[0, -1]] = 0, max(so_far[-1], 0)
    # A dip, as from a start that was logged late, is levelled out and loses no water.
    rising = np.maximum.accumulate(at_knots) + np.minimum.accumulate(at_knots[::-1])[::-1]
    rising = (rising / 2).clip(0, at_knots[-1])
    rising[[0, -1]] = at_knots[[0, -1]]
    factors = np.diff(rising) / (np.add.reduceat(usual_m3h, knots[:-1]) / 60)
    return np.asarray(usual_m3h * np.repeat(factors, np.diff(knots)))
