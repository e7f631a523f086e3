"""Measures the pumps' flows by how a level's rise changes when they start and stop.

A town's demand does not jump when a pump starts, so this needs no meter at all. It is the only
check on the flows where the demand itself must be inferred from them.
"""

from collections.abc import Sequence

import numpy as np

from service.assessment.past import Past, is_at_an_end
from service.assessment.series import accumulated, moving_mean
from service.assessment.zones import Zone
from service.calibration.balance import WINDOW_MIN, daily_shapes
from service.calibration.figures import Estimate
from service.calibration.history import Floats
from service.calibration.regression import regress

SWITCH = 0.1
"""A change of this fraction of the greatest flow is a switch."""
LEAST_SWITCHES = 4
MOST_ROWS_APART = 4
LEAST_NOISE = 0.05
"""As a fraction of the usual switch: a demand does change a little at the same moment."""


def delivered(past: Past, zone: Zone, flows_m3h: Sequence[Floats]) -> list[Estimate | None]:
    """For each of the file's flows into a zone: the fraction of it that the level shows.

    None for a flow that switched too seldom to tell.
    """
    row_min = past.row_min(zone)
    window_min, flows = max(WINDOW_MIN, row_min), np.column_stack(flows_m3h)
    least_jump = SWITCH * np.abs(flows[past.used].sum(axis=1)).max()
    is_metered = zone.is_metered(past.logged.minutes)[past.used].mean() > 0.9
    volume = np.sum([past.logged.series(f"{tank}.volume") for tank in zone.tanks], axis=0)
    net_m3h = np.zeros(len(volume)) + zone.net_m3h(zone.guessed_m3h)
    # Rows near a switch are left out: in coarse records, its time is only known to within a row.
    switched = np.abs(np.diff(flows, axis=0, prepend=flows[:1])).sum(axis=1) > least_jump
    spoilt = (moving_mean(switched.astype(float), row_min - 1) > 0) & (row_min > 1)
    for tank in zone.tanks:
        spoilt |= is_at_an_end(past.plant.tanks[tank], past.logged.series(f"{tank}.volume"))
    changes = []
    for span in (each.minutes for each in past.stretches):
        so_far = [volume[span] - accumulated(net_m3h[span])[:-1]]
        so_far += [accumulated(flow)[:-1] for flow in flows[span].T]
        reach_min = WINDOW_MIN // 2 if row_min < WINDOW_MIN // 2 else 0
        edges = np.arange(0, len(so_far[0]), window_min)
        rows = np.diff([moving_mean(each, reach_min)[edges] for each in so_far]).T * 60 / window_min
        if not is_metered:
            rows = np.hstack([rows, daily_shapes(past.hours[span][edges[:-1] + window_min // 2])])
        spoilt_so_far = np.append(0, np.cumsum(spoilt[span]))[edges]
        kept = np.flatnonzero((np.diff(spoilt_so_far) == 0) & ~np.isnan(rows[:, 0]))
        changes.append(np.diff(rows[kept], axis=0)[np.diff(kept) <= MOST_ROWS_APART])
    return _fitted(np.vstack(changes), len(flows_m3h), least_jump)


def _fitted(changes: Floats, count: int, least_jump: float) -> list[Estimate | None]:
    """The columns of `changes` are those of the rise, of `count` flows, and of the daily shapes."""
    jumps = np.abs(changes[:, 1 : count + 1])
    is_jump = jumps > least_jump
    if not is_jump.any():
        return [None] * count
    least_noise = LEAST_NOISE * float(np.median(jumps[is_jump]))
    fits = regress(changes[:, 1:], changes[:, 0], np.ones(len(changes), dtype=bool), least_noise)
    return [
        fits[n] if fits and is_jump[:, n].sum() >= LEAST_SWITCHES else None for n in range(count)
    ]
