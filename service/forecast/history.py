"""Hourly means of measured demand, gathered as the readings arrive."""

from collections import deque
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from statistics import fmean

KEPT = timedelta(weeks=10)  # How much history a forecast uses.
MIN_COVER_S = 1800  # An hour whose readings cover less than this is a gap.
FEWEST_RECENT = 5  # With fewer readings than this, a recent mean is that of the hour.


class DemandHistory:
    """One demand's past, by UTC hour."""

    def __init__(self, hourly_m3h: Iterable[tuple[datetime, float]] = ()) -> None:
        self._means_m3h = dict(hourly_m3h)
        self._sums = {hour: (flow * 3600, 3600.0) for hour, flow in self._means_m3h.items()}
        self._latest: deque[tuple[datetime, float]] = deque(maxlen=60)

    def add(self, time: datetime, seconds: float, flow_m3h: float) -> None:
        """Count a flow that held for `seconds` from `time`."""
        hour = time.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        self._latest.append((time, flow_m3h))
        if hour not in self._sums:
            self._forget_until(hour - KEPT)
        total, covered_s = self._sums.get(hour, (0.0, 0.0))
        total, covered_s = self._sums[hour] = (total + flow_m3h * seconds, covered_s + seconds)
        if covered_s >= MIN_COVER_S:
            self._means_m3h[hour] = total / covered_s

    def mean_since(self, time: datetime) -> float | None:
        """The mean of the readings of the last hour or less. After a restart, that hour's mean."""
        flows = [flow for at, flow in self._latest if at >= time]
        hour = time.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        return fmean(flows) if len(flows) >= FEWEST_RECENT else self._means_m3h.get(hour)

    def hourly_m3h(self) -> Mapping[datetime, float]:
        return self._means_m3h.copy()

    def _forget_until(self, last: datetime) -> None:
        self._sums = {hour: sums for hour, sums in self._sums.items() if hour > last}
        self._means_m3h = {hour: flow for hour, flow in self._means_m3h.items() if hour > last}
