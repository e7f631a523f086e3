"""Hourly means of measured demand, gathered as the readings arrive."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta

KEPT = timedelta(weeks=10)  # How much history a forecast uses.
MIN_COVER_S = 1800  # An hour whose readings cover less than this is a gap.


class DemandHistory:
    """One demand's past, by UTC hour."""

    def __init__(self, hourly_m3h: Iterable[tuple[datetime, float]] = ()) -> None:
        self._means_m3h = dict(hourly_m3h)
        self._sums = {hour: (flow * 3600, 3600.0) for hour, flow in self._means_m3h.items()}

    def add(self, time: datetime, seconds: float, flow_m3h: float) -> None:
        """Count a flow that held for `seconds` from `time`."""
        hour = time.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        if hour not in self._sums:
            self._forget_until(hour - KEPT)
        total, covered_s = self._sums.get(hour, (0.0, 0.0))
        total, covered_s = self._sums[hour] = (total + flow_m3h * seconds, covered_s + seconds)
        if covered_s >= MIN_COVER_S:
            self._means_m3h[hour] = total / covered_s

    def hourly_m3h(self) -> Mapping[datetime, float]:
        return self._means_m3h.copy()

    def _forget_until(self, last: datetime) -> None:
        self._sums = {hour: sums for hour, sums in self._sums.items() if hour > last}
        self._means_m3h = {hour: flow for hour, flow in self._means_m3h.items() if hour > last}
