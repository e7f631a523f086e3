"""Tidies the speeds in a solver's whole periods, without changing what they deliver or cost."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from service.planning.problem.grid import Array
from service.plant.plant import Station

NOISE = 1e-6
"""A smaller share of a speed is the solver's rounding."""


def round_whole(station: Station, shares: Mapping[str, Array], whole: int) -> None:
    """Make each mode's shares, over all its speeds, exactly 0 or 1."""
    for curve in station.curves.values():
        if curve[0].name in shares:
            table = np.array([shares[mode.name][:whole] for mode in curve])
            table[table < NOISE] = 0
            total = table.sum(axis=0)
            for mode, row in zip(curve, table / total.clip(NOISE) * total.round(), strict=True):
                shares[mode.name][:whole] = row


def share_load(banks: Iterable[Sequence[Mapping[str, Array]]], whole: int) -> None:
    """Run a bank's drives at one speed, where they lie on one straight part of their curve.

    The solver would as soon run one flat out and the next at its slowest, and swap them next time.
    """
    for bank in banks:
        table = np.array([[series[:whole] for series in shares.values()] for shares in bank])
        running = table.sum(axis=1, keepdims=True).round()
        mean = table.sum(axis=0) / running.sum(axis=0).clip(1)
        used, places = mean > 0, np.arange(len(mean))[:, None]
        slowest = np.where(used, places, len(mean)).min(axis=0)
        spread = np.where(used, places, 0).max(axis=0) - slowest
        for shares, own in zip(bank, np.where(spread <= 1, running * mean, table), strict=True):
            for series, row in zip(shares.values(), own, strict=True):
                series[:whole] = row
