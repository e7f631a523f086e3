"""Measures the pumps' flows by how a level's rise changes when they start and stop.

A town's demand does not jump when a pump starts, so this needs no meter at all. It is the only
check on the flows where the demand itself must be inferred from them.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from service.assessment.past import Past, is_at_an_end
from service.assessment.series import Flags, accumulated, length, moving_mean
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
MOST_WINDOWS_APART = 4
METERED = 0.9
"""With readings for less of the time than this, a zone's own flows count as unknown."""
LEAST_NOISE = 0.05
"""As a fraction of the usual switch: a demand does change a little at the same moment."""


def delivered(past: Past, zone: Zone, flows_m3h: Sequence[Floats]) -> list[Estimate | None]:
    """For each of the file's flows into a zone: the fraction of it that the level shows.

    None for a flow that switched too seldom to tell.
    """
    flows, row_min = np.column_stack(flows_m3h), past.row_min(zone)
    least_jump = SWITCH * np.abs(flows[past.used].sum(axis=1)).max()
    switched = np.abs(np.diff(flows, axis=0, prepend=flows[:1])).sum(axis=1) > least_jump
    # If rows are readings at an instant, those around a switch mislead. If they are means, they
    # tell the most. The records do not say which, so both are tried.
    near_a_switch = moving_mean(switched.astype(float), row_min - 1) > 0
    left_out = [np.zeros(len(flows), dtype=bool), *([near_a_switch] if row_min > 1 else [])]
    windows_min = {max(each, row_min) for each in WINDOWS_MIN}
    # Within an hour a storm does jump, and the pumps follow it, so that the level shows neither.
    if 1 in zone.signs.values() and past.metered_share(zone) < METERED:
        windows_min &= {WINDOWS_MIN[0]}
    tries: list[list[Estimate | None]] = [[None] * len(flows_m3h)]
    for window_min, skipped in product(windows_min, left_out):
        spans = (stretch.minutes for stretch in past.stretches)
        changes = np.vstack([_changes(past, zone, flows, s, window_min, skipped) for s in spans])
        tries.append(_estimates(changes, flows.shape[1], least_jump))
    return [
        min(filter(None, fits), key=Estimate.margin, default=None)
        for fits in zip(*tries, strict=True)
    ]


def _changes(
    past: Past, zone: Zone, flows: Floats, span: slice, window_min: int, skipped: Flags
) -> Floats:
    """A row for each window, less the window before it. The columns are the level's rise that the
    file does not explain, then each flow, and then whatever else could explain that rise."""
    volumes = {tank: past.logged.series(f"{tank}.volume")[span] for tank in zone.tanks}
    pumped_m3 = [accumulated(flow)[:-1] for flow in flows[span].T]
    unasked_m3h = (np.zeros(len(flows)) + zone.net_m3h(zone.guessed_m3h))[span]
    unexplained_m3 = sum(volumes.values()) - accumulated(unasked_m3h)[:-1] - sum(pumped_m3)
    edges = np.arange(0, length(span), window_min)
    reach_min = window_min // 2 if past.row_min(zone) == 1 else 0
    at_edges = [moving_mean(each, reach_min)[edges] for each in (unexplained_m3, *pumped_m3)]
    columns = [np.diff(at_edges).T * 60 / window_min]
    if not skipped.any():
        # A level that is logged as a mean, or a state that is logged late, leads or lags the flow.
        steps = np.diff(np.pad(columns[0][:, 1:].sum(axis=1), 1, mode="edge"))
        columns.append(np.column_stack([steps[:-1], steps[1:]]))
    if past.metered_share(zone) < METERED:
        columns.append(daily_shapes(past.hours[span][edges[:-1] + window_min // 2]))
    rows = np.hstack(columns)
    at_an_end = [is_at_an_end(past.plant.tanks[tank], m3) for tank, m3 in volumes.items()]
    is_spoilt = np.logical_or.reduceat(np.any([skipped[span], *at_an_end], axis=0), edges)[:-1]
    kept = np.flatnonzero(~is_spoilt & ~np.isnan(rows[:, 0]))
    return np.asarray(np.diff(rows[kept], axis=0)[np.diff(kept) <= MOST_WINDOWS_APART])


def _estimates(changes: Floats, count: int, least_jump: float) -> list[Estimate | None]:
    """A pump that follows its inflow in small steps would be taken for a weak one. So only jumps
    count, and only those that stand out from what the level does by itself."""
    unexplained, jumps, others = np.split(changes, [1, count + 1], axis=1)
    is_quiet = (np.abs(jumps) <= least_jump).all(axis=1)
    if is_quiet.all() or not is_quiet.any():
        return [None] * count
    least_jump = max(least_jump, STANDS_OUT * float(np.std(unexplained[is_quiet])))
    return _fitted(unexplained[:, 0], jumps * (np.abs(jumps) > least_jump), others)


def _fitted(unexplained: Floats, jumps: Floats, others: Floats) -> list[Estimate | None]:
    """Least squares, with an error that is as wide as the rows of the jumps call for."""
    design = np.hstack([jumps, others])
    spread = covariance(design)
    fitted = spread @ design.T @ unexplained
    freedom = len(design) - int(np.linalg.matrix_rank(design))
    squares = (unexplained - design @ fitted) ** 2 * len(design) / max(freedom, 1)
    fits: list[Estimate | None] = []
    for n, column in enumerate(jumps.T):
        rows = np.flatnonzero(column)
        if min(len(rows), freedom) < LEAST_SWITCHES:
            fits.append(None)
            continue
        # A storm or a burst may set off a switch, so its rows can be wilder than the rest.
        least = (LEAST_NOISE * np.median(np.abs(column[rows]))) ** 2
        error = float(np.sqrt(max(squares.mean(), squares[rows].mean(), least) * spread[n, n]))
        fits.append(Estimate(1 + float(fitted[n]), error, min(len(rows) - 1, freedom)))
    return fits
