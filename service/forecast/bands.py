"""Standard errors of a forecast, from the misses of the same forecast made on earlier days."""

import numpy as np

from service.forecast.days import Floats

# With no history: an hour is wrong by this share of its flow, and a long total by this share.
PRIOR_HOURLY_SHARE = 0.25
PRIOR_TOTAL_SHARE = 0.15
# The prior counts as one day, and fades as real days arrive.
PRIOR_FADE_DAYS = 3.0
HALF_LIFE_DAYS = 21.0


def standard_errors(
    misses: Floats, expected: Floats, lengths_h: Floats, history_days: float
) -> tuple[Floats, Floats]:
    """The error of each hour's flow, and of the volume up to each hour's end.

    `misses` has a row for each earlier day, latest first, and a column for each hour forecast.
    """
    known = np.isfinite(misses)
    recency = 0.5 ** (np.arange(len(misses)) / HALF_LIFE_DAYS)
    size = (expected + expected.mean()) / 2
    prior = max(float(np.exp(-history_days / PRIOR_FADE_DAYS)), 1e-9)
    # One wild day must not widen the bands for weeks.
    limit = 3 * np.quantile(np.abs(misses[known]), 0.95) if known.any() else 0.0
    misses = np.nan_to_num(np.clip(misses, -limit, limit))

    def spread(errors: Floats, counted: Floats, guess: Floats) -> Floats:
        # Where under two days reach this far, the guess stands in for them.
        weight = recency @ counted
        guessed = np.maximum(prior, 1 - weight / 2)
        return np.asarray(np.sqrt((recency @ errors**2 + guessed * guess**2) / (weight + guessed)))

    hourly = spread(misses, known * 1.0, PRIOR_HOURLY_SHARE * size)
    # A total with gaps is scaled up to its whole length, if most of it is there.
    covered = np.cumsum(known, axis=1) / np.arange(1, len(expected) + 1)
    whole = covered >= 0.8
    totals = np.cumsum(misses * lengths_h, axis=1) * whole / np.maximum(covered, 0.8)
    volumes = size * lengths_h
    guess = np.sqrt(
        (PRIOR_TOTAL_SHARE * np.cumsum(volumes)) ** 2
        + (PRIOR_HOURLY_SHARE**2 - PRIOR_TOTAL_SHARE**2) * np.cumsum(volumes**2)
    )
    return hourly, np.maximum.accumulate(spread(totals, whole * 1.0, guess))
