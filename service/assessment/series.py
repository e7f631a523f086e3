"""Arithmetic on series of one value a minute, in which NaN is a gap."""

import numpy as np
from numpy.typing import NDArray

from service.calibration.history import Floats
from service.calibration.regression import MAD_TO_SIGMA

Flags = NDArray[np.bool_]


def spans(flags: Flags) -> list[slice]:
    """Each unbroken run of flagged minutes."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def length(span: slice) -> int:
    return int(span.stop - span.start)


def first_known(*choices: Floats) -> Floats:
    """In each minute, the value of the first series that has one."""
    values = choices[0]
    for other in choices[1:]:
        values = np.where(np.isnan(values), other, values)
    return values


def moving_mean(values: Floats, reach_min: int) -> Floats:
    """The mean of the known values within this many minutes on either side."""
    known, minute = ~np.isnan(values), np.arange(len(values))
    first, last = (minute - reach_min).clip(0), (minute + reach_min + 1).clip(max=len(values))
    sums, counts = (np.append(0, np.cumsum(each)) for each in (np.nan_to_num(values), known))
    count = counts[last] - counts[first]
    return np.asarray((sums[last] - sums[first]) / np.where(count > 0, count, np.nan))


def accumulated(per_hour: Floats) -> Floats:
    """The volume or the energy so far, at each edge of the minutes."""
    return np.append(0.0, np.cumsum(per_hour) / 60)


def noise_of(readings: Floats) -> float:
    """The standard deviation of a gauge's readings about a line through their neighbours."""
    bends = np.abs(np.diff(readings, 2))
    bends = bends[~np.isnan(bends)]
    return MAD_TO_SIGMA * float(np.median(bends)) / 6**0.5 if len(bends) else 0.0
