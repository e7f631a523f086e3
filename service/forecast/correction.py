"""Predicts the residual, which is demand less its pattern, by regression on recent residuals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.forecast.days import Floats, Integers
from service.forecast.pattern import Pattern

# Weights are fitted at these leads, in hours, and interpolated between them.
LEADS = np.array([1, 2, 4, 8, 16, 24, 72, 240])
PRIOR_HOURS = 100.0  # The prior weights count as this many hours of data.
FITTED_HOURS = 8 * 7 * 24  # How much history the regression uses.
BURST_HOURS = 2  # Outliers for this many hours in a row are taken as a burst.
HUBER_THRESHOLD = 0.2  # The Huber threshold, as a fraction of the outlier limit.


@dataclass(frozen=True)
class Predictors:
    """The regression's inputs at each hour of the history. Index 0 is before any reading."""

    latest: Floats  # Hours by 4: the mean residual of the last 1, 4, 24 and 96 hours.
    same_hour: Floats  # Hours by 2: the residual, and its mean at this hour on recent days.
    pattern: Pattern
    limit: float  # See `outlier_limit`.

    def at(self, origins: Integers, leads: Integers, targets: Integers) -> Floats:
        """The seven predictors for hours `targets`, forecast `leads` hours ahead at `origins`."""
        same_hour = np.maximum(origins - (-leads % 24), 0)
        predictors = np.empty((*same_hour.shape, 7))
        predictors[..., :4] = self.latest.take(origins, axis=0)
        predictors[..., 4:6] = self.same_hour.take(same_hour, axis=0)
        reversion = self.pattern.reversion(origins, targets)
        # A large change of level is a real step, and must not be pulled back.
        size = np.abs(reversion)
        predictors[..., 6] = np.sign(reversion) * np.clip(self.limit - size, 0, size)
        return predictors

    def predict(
        self, weights: Floats, origins: Integers, leads: Integers, targets: Integers
    ) -> Floats:
        correction = (self.at(origins, leads, targets) * weights).sum(axis=-1)
        return np.asarray(self.pattern.usual(origins, targets) + correction)


def outlier_limit(residuals: Floats) -> float:
    """The size beyond which a residual is an event, such as a burst, and not noise."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    return 2.5 * float(np.quantile(sizes, 0.85)) if len(sizes) else 0.0


def build_predictors(residuals: Floats, pattern: Pattern) -> Predictors:
    limit = outlier_limit(residuals)
    clipped = np.concatenate(([0.0], np.nan_to_num(np.clip(residuals, -limit, limit))))
    sums, hours = np.cumsum(clipped), np.arange(len(clipped))
    latest = [(sums - sums[np.maximum(hours - span, 0)]) / span for span in (1, 4, 24, 96)]
    weights = 0.75 ** np.arange(7)
    lagged = clipped[np.maximum(hours[:, None] - 24 * np.arange(7), 0)]
    same_hour = np.column_stack((clipped, lagged @ weights / weights.sum()))
    return Predictors(np.column_stack(latest), same_hour, pattern, limit)


def fit_weights(predictors: Predictors, flows: Floats, leads: Integers) -> Floats:
    """The predictors' weights at each of `leads`: a Huber regression, shrunk towards a prior."""
    weights, limit = _prior_weights(), predictors.limit
    targets = np.flatnonzero(np.isfinite(flows))[-FITTED_HOURS:]
    if len(targets) and limit > 0:
        used = LEADS[: np.searchsorted(LEADS, leads.max()) + 1, None]
        origins = np.maximum(targets + 1 - used, 0)
        x = predictors.at(origins, used, targets) / limit
        y = (flows[targets] - predictors.pattern.usual(origins, targets)) / limit
        prior = weights[: len(used), :, None]
        fitted: NDArray[np.floating] = prior
        ridge = PRIOR_HOURS * HUBER_THRESHOLD**2
        for _ in range(2):
            errors = np.abs(y - (x @ fitted)[..., 0])
            weighted = (
                x.transpose(0, 2, 1)
                * (HUBER_THRESHOLD / np.maximum(errors, HUBER_THRESHOLD))[:, None, :]
            )
            fitted = np.linalg.solve(
                weighted @ x + ridge * np.eye(7), weighted @ y[..., None] + ridge * prior
            )
        weights[: len(used)] = fitted[..., 0]
    return np.column_stack([np.interp(np.log(leads), np.log(LEADS), w) for w in weights.T])


def _prior_weights() -> Floats:
    """Weights that suit most districts: an hour's residual fades in hours, and a day's in days."""
    hour, day = 0.65 ** (LEADS**0.75), np.exp(-LEADS / 72)
    rest = 1 - hour
    return np.column_stack(
        (hour, 0.05 * day, 0.25 * rest * day, -0.2 * rest, 0.05 * day, 0.3 * rest, 0.4 * rest)
    )


def burst(residuals: Floats, limit: float, leads: Integers) -> Floats:
    """The extra flow of a burst in progress. The longer it has lasted, the slower it fades."""
    latest = residuals[::-1][:48]
    latest = latest[np.isfinite(latest)]
    if len(latest) < BURST_HOURS:
        return np.zeros(len(leads))
    sign = np.sign(latest[0])
    excess = sign * latest - limit
    lasted_h = int(np.cumprod(excess > 0).sum())
    if lasted_h < BURST_HOURS:
        return np.zeros(len(leads))
    size = min(excess[0], np.quantile(excess[: min(lasted_h, 6)], 0.5, method="lower"))
    return np.asarray(sign * size * np.exp(-leads / (1.5 * lasted_h)))
