"""A forecast's standard errors, from the errors that the same method made on earlier days."""

import numpy as np

from service.forecast.days import Floats

PRIOR_HOURLY_SHARE = 0.25  # With no history: an hour's error, as a fraction of its flow.
PRIOR_TOTAL_SHARE = 0.15  # With no history: the error of a long total, as a fraction of it.
PRIOR_FADE_DAYS = 3.0  # The prior weighs as one day at first, and decays with this time constant.
HALF_LIFE_DAYS = 21.0  # A past day's weight halves with this age.


def standard_errors(
    past_errors: Floats, expected: Floats, lengths_h: Floats, history_days: float
) -> tuple[Floats, Floats]:
    """The error of each hour's flow, and of the volume up to each hour's end.

    `past_errors` has a row for each earlier day, latest first, and a column for each hour forecast.
    """
    known = np.isfinite(past_errors)
    recency = 0.5 ** (np.arange(len(past_errors)) / HALF_LIFE_DAYS)
    size = (expected + expected.mean()) / 2
    prior = max(float(np.exp(-history_days / PRIOR_FADE_DAYS)), 1e-9)
    # One outlier must not widen the bands for weeks.
    limit = 3 * np.quantile(np.abs(past_errors[known]), 0.95) if known.any() else 0.0
    past_errors = np.nan_to_num(np.clip(past_errors, -limit, limit))

    def spread(errors: Floats, counted: Floats, guess: Floats) -> Floats:
        # Where fewer than two days give an error this far ahead, the prior makes up the weight.
        weight = recency @ counted
        guessed = np.maximum(prior, 1 - weight / 2)
        return np.asarray(np.sqrt((recency @ errors**2 + guessed * guess**2) / (weight + guessed)))

    hourly = spread(past_errors, known * 1.0, PRIOR_HOURLY_SHARE * size)
    # A total with gaps is scaled up to its whole length, if most of it is there.
    covered = np.cumsum(known, axis=1) / np.arange(1, len(expected) + 1)
    whole = covered >= 0.8
    totals = np.cumsum(past_errors * lengths_h, axis=1) * whole / np.maximum(covered, 0.8)
    volumes = size * lengths_h
    guess = np.sqrt(
        (PRIOR_TOTAL_SHARE * np.cumsum(volumes)) ** 2
        + (PRIOR_HOURLY_SHARE**2 - PRIOR_TOTAL_SHARE**2) * np.cumsum(volumes**2)
    )
    return hourly, np.maximum.accumulate(spread(totals, whole * 1.0, guess))
