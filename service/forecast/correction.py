"""Predicts how far demand will stray from its pattern, from how far it has lately."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.forecast.days import Floats, Integers
from service.forecast.pattern import Pattern

# Weights are fitted at these leads, in hours, and interpolated between them.
LEADS = np.array([1, 2, 4, 8, 16, 24, 72, 240])
PRIOR_HOURS = 100.0
FITTED_HOURS = 8 * 7 * 24
BURST_HOURS = 2
# A typical miss, as a share of the ordinary limit. Larger ones count for less in the fit.
NOISE = 0.2


@dataclass(frozen=True)
class Signals:
    """What is known at each hour of the history. Index 0 is the time before any reading."""

    latest: Floats  # Hours by 4: the mean residual of the last 1, 4, 24 and 96 hours.
    same_hour: Floats  # Hours by 2: the residual, and its mean at this hour on recent days.
    pattern: Pattern
    limit: float  # See `ordinary_limit`.

    def at(self, origins: Integers, leads: Integers, targets: Integers) -> Floats:
        """The signals for hours `targets`, each `leads` after the first `origins` hours."""
        same_hour = np.maximum(origins - (-leads % 24), 0)
        signals = np.empty((*same_hour.shape, 7))
        signals[..., :4] = self.latest.take(origins, axis=0)
        signals[..., 4:6] = self.same_hour.take(same_hour, axis=0)
        reversion = self.pattern.reversion(origins, targets)
        # A large change of level is a real step, and must not be pulled back.
        size = np.abs(reversion)
        signals[..., 6] = np.sign(reversion) * np.clip(self.limit - size, 0, size)
        return signals

    def predict(
        self, weights: Floats, origins: Integers, leads: Integers, targets: Integers
    ) -> Floats:
        correction = (self.at(origins, leads, targets) * weights).sum(axis=-1)
        return np.asarray(self.pattern.usual(origins, targets) + correction)


def ordinary_limit(residuals: Floats) -> float:
    """The size beyond which a residual is an event and not noise."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    return 2.5 * float(np.quantile(sizes, 0.85)) if len(sizes) else 0.0


def read_signals(residuals: Floats, pattern: Pattern) -> Signals:
    limit = ordinary_limit(residuals)
    clipped = np.concatenate(([0.0], np.nan_to_num(np.clip(residuals, -limit, limit))))
    sums, hours = np.cumsum(clipped), np.arange(len(clipped))
    latest = [(sums - sums[np.maximum(hours - span, 0)]) / span for span in (1, 4, 24, 96)]
    weights = 0.75 ** np.arange(7)
    lagged = clipped[np.maximum(hours[:, None] - 24 * np.arange(7), 0)]
    same_hour = np.column_stack((clipped, lagged @ weights / weights.sum()))
    return Signals(np.column_stack(latest), same_hour, pattern, limit)


def fit_weights(signals: Signals, flows: Floats, leads: Integers) -> Floats:
    """The signals' weights at each of `leads`: a Huber regression, drawn towards a prior."""
    weights, limit = _prior_weights(), signals.limit
    targets = np.flatnonzero(np.isfinite(flows))[-FITTED_HOURS:]
    if len(targets) and limit > 0:
        used = LEADS[: np.searchsorted(LEADS, leads.max()) + 1, None]
        origins = np.maximum(targets + 1 - used, 0)
        x = signals.at(origins, used, targets) / limit
        y = (flows[targets] - signals.pattern.usual(origins, targets)) / limit
        prior = weights[: len(used), :, None]
        fitted: NDArray[np.floating] = prior
        ridge = PRIOR_HOURS * NOISE**2
        for _ in range(2):
            misses = np.abs(y - (x @ fitted)[..., 0])
            weighted = x.transpose(0, 2, 1) * (NOISE / np.maximum(misses, NOISE))[:, None, :]
            fitted = np.linalg.solve(
                weighted @ x + ridge * np.eye(7), weighted @ y[..., None] + ridge * prior
            )
        weights[: len(used)] = fitted[..., 0]
    return np.column_stack([np.interp(np.log(leads), np.log(LEADS), w) for w in weights.T])


def _prior_weights() -> Floats:
    """What holds in most districts: the last hour fades in hours, and the last day in days."""
    hour, day = 0.65 ** (LEADS**0.75), np.exp(-LEADS / 72)
    rest = 1 - hour
    return np.column_stack(
        (hour, 0.05 * day, 0.25 * rest * day, -0.2 * rest, 0.05 * day, 0.3 * rest, 0.4 * rest)
    )


def burst(residuals: Floats, limit: float, leads: Integers) -> Floats:
    """What the last hours drew beyond the ordinary. It fades slower the longer it has run."""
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
