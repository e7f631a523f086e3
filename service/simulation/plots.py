"""Draws time series as inline SVG, for a report that needs no script and no network."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from html import escape
from zoneinfo import ZoneInfo

import numpy as np

from service.simulation.backtest import Floats
from service.tariffs.calendar import local_instant

WIDTH, LEFT, RIGHT, TOP, AXIS = 1000, 80, 10, 8, 20
HEIGHT, BAR = 130, 16
MOST_POINTS = 2000
STROKES = (("#1f4e79", ""), ("#c55a11", "6 2"), ("#6b6b6b", "2 2"), ("#548235", "8 2 2 2"))
"""Each series has its own dashes as well as its own colour."""


@dataclass(frozen=True)
class TimeAxis:
    """Series have one value for each minute from `start`."""

    start: datetime
    minutes: int
    zone: ZoneInfo

    def lines(self, series: Mapping[str, Floats], rules: Sequence[float] = ()) -> str:
        """`rules` are horizontal lines, such as a tank's limits."""
        values = np.concatenate([*series.values(), rules])
        low, high = float(values.min()), float(values.max())

        def y(value: float) -> float:
            return TOP + HEIGHT * (high - value) / ((high - low) or 1.0)

        parts = [
            f'<path class="rule" d="M{LEFT} {y(value):.1f}H{WIDTH - RIGHT}"/>'
            + _text(LEFT - 6, y(value) + 4, f"{value:,.5g}", "end")
            for value in rules or (low, high)
        ]
        keys = []
        stride = -(-self.minutes // MOST_POINTS)
        for index, (name, each) in enumerate(series.items()):
            colour, dashes = STROKES[index % len(STROKES)]
            pen = f'fill="none" stroke="{colour}" stroke-dasharray="{dashes}" stroke-width="1.4"'
            points = (f"{self._x(n):.1f},{y(each[n]):.1f}" for n in range(0, len(each), stride))
            parts.append(f'<polyline {pen} points="{" ".join(points)}"/>')
            keys.append(f'<svg class="key"><path {pen} d="M0 5H28"/></svg> {escape(name)}')
        return self._frame(parts, HEIGHT) + f'<p class="keys">{" ".join(keys)}</p>'

    def bars(self, series: Mapping[str, Floats]) -> str:
        """One row for each device, filled while it runs or is open."""
        parts = []
        for row, (name, each) in enumerate(series.items()):
            top = TOP + row * BAR
            steps = np.flatnonzero(np.diff(each, prepend=0, append=0)).reshape(-1, 2)
            runs = (f"M{self._x(a):.1f} {top + 6}H{self._x(b):.1f}" for a, b in steps)
            parts.append(f'<path class="bar" d="{"".join(runs)}"/>')
            parts.append(_text(LEFT - 6, top + 10, name, "end"))
        return self._frame(parts, BAR * len(series))

    def _x(self, minute: float) -> float:
        return LEFT + (WIDTH - LEFT - RIGHT) * minute / self.minutes

    def _frame(self, parts: list[str], height: int) -> str:
        body = "".join([*self._midnights(TOP + height), *parts])
        return f'<svg role="img" viewBox="0 0 {WIDTH} {TOP + height + AXIS}">{body}</svg>'

    def _midnights(self, bottom: int) -> Iterator[str]:
        first, days = self.start.astimezone(self.zone).date(), self.minutes // 1440 + 2
        for day in (first + timedelta(days=n) for n in range(0, days, -(-days // 12))):
            minute = (local_instant(day, 0, self.zone) - self.start) / timedelta(minutes=1)
            if 0 <= minute <= self.minutes:
                yield f'<path class="grid" d="M{self._x(minute):.1f} {TOP}V{bottom}"/>'
                yield _text(self._x(minute), bottom + 14, f"{day:%a %d %b}", "middle")


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
