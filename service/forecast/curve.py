"""A quantity that is constant between given instants, and its means over other periods."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Curve:
    edges: tuple[datetime, ...]
    values: tuple[float, ...]

    def at(self, time: datetime) -> float:
        """Outside the curve, the value at its nearer end."""
        return self.values[min(max(bisect_right(self.edges, time) - 1, 0), len(self.values) - 1)]

    def means(self, edges: Sequence[datetime]) -> tuple[float, ...]:
        """The mean over each period between `edges`, which must lie within the curve."""
        if edges[0] < self.edges[0] or edges[-1] > self.edges[-1]:
            raise ValueError(
                f"{edges[0]} to {edges[-1]} is not within {self.edges[0]} to {self.edges[-1]}"
            )
        asked = self._offsets_s(edges)
        return tuple((np.diff(np.interp(asked, *self._integral)) / np.diff(asked)).tolist())

    @cached_property
    def _integral(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each edge in seconds, and the area up to it."""
        own = self._offsets_s(self.edges)
        return own, np.concatenate(([0.0], np.cumsum(np.diff(own) * self.values)))

    def _offsets_s(self, times: Sequence[datetime]) -> NDArray[np.float64]:
        first = self.edges[0]
        return np.array([(time - first).total_seconds() for time in times])
