"""Measures the pumps' flows by how a level's rise changes when they start and stop.

A town's demand does not jump when a pump starts, so this needs no meter at all. It is the only
check on the flows where the demand itself must be inferred from them.
"""

from collections.abc import Sequence

import numpy as np

from service.assessment.past import Past, is_at_an_end
from service.assessment.series import accumulated, length, moving_mean
from service.assessment.zones import Zone
from service.calibration.balance import daily_shapes
from service.calibration.figures import Estimate
from service.calibration.history import Floats
from service.calibration.regression import covariance

WINDOWS_MIN = (15, 60)
"""Short ones see more switches, and long ones less of a gauge's noise."""
SWITCH = 0.1
"""A change of this fraction of the greatest flow is a switch."""
LEAST_SWITCHES = 4
STANDS_OUT = 2.0
"""In standard deviations of how the level's rise changes while nothing switches."""
MOST_ROWS_APART = 4
LEAST_NOISE = 0.05
"""As a fraction of the usual switch: a demand does change a little at the same moment."""


def delivered(past: Past, zone: Zone, flows_m3h: Sequence[Floats]) -> list[Estimate | None]:
    """For each of the file's flows into a zone: the fraction of it that the level shows.

    None for a flow that switched too seldom to tell.
    """
    windows_min = {max(window_min, past.row_min(zone)) for window_min in WINDOWS_MIN}
    tries = [
        _in_windows(past, zone, np.column_stack(flows_m3h), each) for each in sorted(windows_min)
    ]
    return [
        min(filter(None, fits), key=Estimate.margin, default=None)
        for fits in zip(*tries, strict=True)
    ]


def _in_windows(past: Past, zone: Zone, flows: Floats, window_min: int) -> list[Estimate | None]:
    row_min = past.row_min(zone)
    least_jump = SWITCH * np.abs(flows[past.used].sum(axis=1)).max()
    is_metered = past.metered_share(zone) > 0.9
    volume = np.sum([past.logged.series(f"{tank}.volume") for tank in zone.tanks], axis=0)
    net_m3h = np.zeros(len(volume)) + zone.net_m3h(zone.guessed_m3h)
    # Rows near a switch are left out: in coarse records, its time is only known to within a row.
    switched = np.abs(np.diff(flows, axis=0, prepend=flows[:1])).sum(axis=1) > least_jump
    spoilt = (moving_mean(switched.astype(float), row_min - 1) > 0) & (row_min > 1)
    for tank in zone.tanks:
        spoilt |= is_at_an_end(past.plant.tanks[tank], past.logged.series(f"{tank}.volume"))
    changes = []
    for span in (each.minutes for each in past.stretches):
        so_far = [accumulated(flow)[:-1] for flow in flows[span].T]
        unexplained_m3 = volume[span] - accumulated(net_m3h[span])[:-1] - np.sum(so_far, axis=0)
        reach_min = window_min // 2 if row_min == 1 else 0
        edges = np.arange(0, length(span), window_min)
        at_edges = [moving_mean(each, reach_min)[edges] for each in (unexplained_m3, *so_far)]
        rows = np.diff(at_edges).T * 60 / window_min
        if not is_metered:
            rows = np.hstack([rows, daily_shapes(past.hours[span][edges[:-1] + window_min // 2])])
        spoilt_so_far = np.append(0, np.cumsum(spoilt[span]))[edges]
        kept = np.flatnonzero((np.diff(spoilt_so_far) == 0) & ~np.isnan(rows[:, 0]))
        changes.append(np.diff(rows[kept], axis=0)[np.diff(kept) <= MOST_ROWS_APART])
    return _fitted(np.vstack(changes), flows.shape[1], least_jump)


def _fitted(changes: Floats, count: int, least_jump: float) -> list[Estimate | None]:
    """The columns are the changes in the unexplained rise, in `count` flows, and in daily shapes.

    A pump that follows its inflow in small steps would be taken for a weak one. So only jumps
    count, and only those that stand out from what the level does by itself.
    """
    unexplained, flows, shapes = np.split(changes, [1, count + 1], axis=1)
    is_quiet = (np.abs(flows) <= least_jump).all(axis=1)
    if is_quiet.all() or not is_quiet.any():
        return [None] * count
    is_jump = np.abs(flows) > max(least_jump, STANDS_OUT * np.std(unexplained[is_quiet]))
    design = np.hstack([flows * is_jump, shapes])
    spread = covariance(design)
    fitted = spread @ design.T @ unexplained[:, 0]
    squares = (unexplained[:, 0] - design @ fitted) ** 2
    freedom = len(design) - np.linalg.matrix_rank(design)
    fits: list[Estimate | None] = [None] * count
    for n in np.flatnonzero(is_jump.sum(axis=0) >= LEAST_SWITCHES) if freedom > 0 else ():
        # A storm or a burst may set off a switch, so the rows of the switches are the wilder ones.
        own, least = is_jump[:, n], LEAST_NOISE * np.median(np.abs(flows[is_jump[:, n], n]))
        variance = max(
            squares.sum() / freedom, squares[own].mean() * len(design) / freedom, least**2
        )
        error = float(np.sqrt(variance * spread[n, n]))
        fits[n] = Estimate(1 + float(fitted[n]), error, int(min(own.sum() - 1, freedom + 1)))
    return fits
