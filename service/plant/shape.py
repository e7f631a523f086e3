"""Turns a tank's volume into its level."""

from bisect import bisect
from collections.abc import Sequence

from service.plant.plant import Tank


def level_m(tank: Tank, volume_m3: float | None) -> float | None:
    """None if the volume is not known, or the plant file gives the tank no shape."""
    if volume_m3 is None or not tank.level_table:
        return None
    levels, volumes = zip(*tank.level_table, strict=True)
    return interpolate(volume_m3, volumes, levels)


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """On straight lines between rising points, which go on past the first and the last."""
    i = bisect(xs, x, 1, len(xs) - 1)
    return ys[i - 1] + (x - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])
