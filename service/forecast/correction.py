"""Predicts how far demand will stray from its pattern, from how far it has lately."""

from dataclasses import dataclass

import numpy as np

from service.forecast.days import Floats, Integers

# Weights are fitted at these leads, in hours, and interpolated between them.
LEADS = np.array([1, 2, 4, 8, 16, 24, 72, 240])
PRIOR_HOURS = 150.0
FITTED_HOURS = 8 * 7 * 24
BURST_HOURS = 2


@dataclass(frozen=True)
class Signals:
    """What is known at each hour of the history. Index 0 is the time before any reading."""

    latest: Floats  # Hours by 4: the mean residual of the last 1, 4, 24 and 96 hours.
    same_hour: Floats  # Hours by 2: the residual, and its mean at this hour on recent days.
    reversion: Floats  # For each hour of the pattern.

    def at(self, origins: Integers, leads: Integers, targets: Integers) -> Floats:
        """The signals for hours `targets`, each `leads` after the first `origins` hours."""
        same_hour = np.maximum(origins - (-leads % 24), 0)
        signals = np.empty((*same_hour.shape, 7))
        signals[..., :4] = self.latest.take(origins, axis=0)
        signals[..., 4:6] = self.same_hour.take(same_hour, axis=0)
        signals[..., 6] = self.reversion.take(targets, mode="clip")
        return signals


def ordinary_limit(residuals: Floats) -> float:
    """The size beyond which a residual is an event and not noise."""
    sizes = np.abs(residuals[np.isfinite(residuals)])
    return 2.5 * float(np.quantile(sizes, 0.85)) if len(sizes) else 0.0


def read_signals(residuals: Floats, reversion: Floats, limit: float) -> Signals:
    clipped = np.concatenate(([0.0], np.nan_to_num(np.clip(residuals, -limit, limit))))
    sums, hours = np.cumsum(clipped), np.arange(len(clipped))
    latest = [(sums - sums[np.maximum(hours - span, 0)]) / span for span in (1, 4, 24, 96)]
    weights = 0.75 ** np.arange(7)
    lagged = clipped[np.maximum(hours[:, None] - 24 * np.arange(7), 0)]
    same_hour = np.column_stack((clipped, lagged @ weights / weights.sum()))
    # Clipped, so that a real step is not pulled back to the level before it.
    return Signals(np.column_stack(latest), same_hour, np.clip(reversion, -limit / 2, limit / 2))


def fit_weights(signals: Signals, residuals: Floats, limit: float, leads: Integers) -> Floats:
    """The signals' weights at each of `leads`: a Huber regression, drawn towards a prior."""
    weights = _prior_weights()
    targets = np.flatnonzero(np.isfinite(residuals))[24:][-FITTED_HOURS:]
    if len(targets) and limit > 0:
        used = LEADS[: np.searchsorted(LEADS, leads.max()) + 1, None]
        x = signals.at(np.maximum(targets + 1 - used, 0), used, targets) / limit
        y = residuals[targets] / limit
        prior = fitted = weights[: len(used), :, None]
        ridge = PRIOR_HOURS * 0.2**2
        for _ in range(2):
            misses = np.abs(y - (x @ fitted)[..., 0])
            weighted = x.transpose(0, 2, 1) * (0.2 / np.maximum(misses, 0.2))[:, None, :]
            fitted = np.linalg.solve(
                weighted @ x + ridge * np.eye(7), weighted @ y[:, None] + ridge * prior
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
    """What the last hours drew beyond the ordinary. The longer it has lasted, the longer it will."""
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
