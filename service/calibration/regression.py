"""Robust regression on a time series whose errors are correlated."""

import numpy as np
from numpy.typing import NDArray

from service.calibration.figures import Estimate
from service.calibration.history import Floats

HUBER = 2.0
"""A residual of more standard deviations than this gets less weight."""
MAD_TO_SIGMA = 1.4826
"""Turns a median absolute deviation into the standard deviation of normal noise."""
MOST_LAGS = 8
ROWS_PER_CLUSTER = 24
LEAST_DEGREES_OF_FREEDOM = 12


def covariance(design: Floats) -> Floats:
    """(XᵀX)⁻¹. Columns that depend on each other get a huge variance, not an error."""
    gram = design.T @ design
    ridge = 1e-9 * (np.diag(gram) + 1e-3)
    return np.linalg.inv(gram + np.diag(ridge)).astype(np.float64)


def regress(
    design: Floats, target: Floats, usable: NDArray[np.bool_], least_noise: float
) -> list[Estimate] | None:
    """One estimate for each column, or None if the rows are too few.

    An autoregression of the residuals whitens both sides, which takes out level noise and slow
    drift alike. Huber's weights then keep a burst or a gauge's spike from pulling the fit.
    """
    rows = int(usable.sum())
    lags = min(MOST_LAGS, max(0, rows - design.shape[1]) // 15)
    freedom = rows - design.shape[1] - lags
    if freedom < LEAST_DEGREES_OF_FREEDOM:
        return None
    raw = np.where(usable[:, None], np.column_stack([design, target]), 0.0)
    white = raw[usable]
    for _ in range(4 if lags else 0):
        fitted, _ = huber(white[:, :-1], white[:, -1], least_noise)
        white = _whiten(raw, raw[:, -1] - raw[:, :-1] @ fitted, lags, least_noise)[usable]
    x, y = white[:, :-1], white[:, -1]
    fitted, weights = huber(x, y, least_noise)
    pull = weights * (y - x @ fitted)
    inverse, inflation = covariance(x), rows / freedom / np.mean(weights == 1) ** 2
    if_white = np.diag(inverse) * max(float(np.mean(pull**2)), least_noise**2)
    # Cluster-robust errors allow for any correlation that the whitening left.
    starts = np.arange(0, rows, ROWS_PER_CLUSTER)
    clustered = (np.add.reduceat(x @ inverse * pull[:, None], starts) ** 2).sum(axis=0)
    errors = np.sqrt(np.maximum(if_white, clustered) * inflation)
    return [Estimate(b, e, freedom) for b, e in zip(fitted.tolist(), errors.tolist(), strict=True)]


def huber(x: Floats, y: Floats, least_noise: float) -> tuple[Floats, Floats]:
    """The coefficients, and each row's weight."""
    weights = np.ones(len(y))
    for _ in range(6):
        fitted = covariance(x * np.sqrt(weights)[:, None]) @ (x.T @ (weights * y))
        sizes = np.abs(y - x @ fitted)
        limit = HUBER * max(MAD_TO_SIGMA * float(np.median(sizes)), least_noise)
        weights = limit / np.maximum(sizes, limit)
    return fitted, weights


def _whiten(columns: Floats, residuals: Floats, lags: int, least_noise: float) -> Floats:
    """Subtract from each row what the rows before it predict, by the Yule–Walker equations."""
    sizes = np.abs(residuals[residuals != 0])
    limit = 4 * max(MAD_TO_SIGMA * float(np.median(sizes)) if len(sizes) else 0, least_noise)
    clipped = np.clip(residuals, -limit, limit)
    products = np.array([clipped[k:] @ clipped[: len(clipped) - k] for k in range(lags + 1)])
    products[0] += len(clipped) * least_noise**2
    apart = np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))
    white = columns.copy()
    for lag, weight in enumerate(np.linalg.solve(products[apart], products[1:]), start=1):
        white[lag:] -= weight * columns[:-lag]
    return white
