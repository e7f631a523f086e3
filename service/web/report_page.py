"""Builds a report as one HTML file that fetches nothing, and draws it with the console's charts."""

import json
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from html import escape
from itertools import count
from math import ceil, isnan
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from service.web import STATIC

Series = Mapping[str, NDArray[np.float64]]  # By name: one value for each minute, or NaN in a gap.
MAX_POINTS = 2000  # In one line, so that a long run still makes a small file.
MAX_ROWS = 18  # In one chart of devices, so that two such charts fit a printed page.
_IMPORT = re.compile(r'^import .* from "\./(.+)";\n', re.MULTILINE)
# uPlot takes its resolution from this name, and a screen's own would look coarse on paper.
_SHARP = "const devicePixelRatio = Math.max(window.devicePixelRatio, 2);\n"


def report_page(title: str, body: Iterable[str]) -> str:
    """`title` is plain text, and `body` is HTML. Only the page's own script is allowed to run."""
    modules = _IMPORT.sub("", _read(*dict.fromkeys(_with_imports("report.js"))))
    licence, library = _read("vendor/uplot/LICENSE"), _read("vendor/uplot/uPlot.iife.min.js")
    script = f"{_SHARP}/* The licence of uPlot:\n\n{licence}*/\n{library}\n{modules}"
    styles = _read("vendor/uplot/uPlot.min.css", "charts.css", "report.css")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width">',
        f"<style>{styles}</style><h1>{escape(title)}</h1>",
        *body,
        f'<script type="module">{script}</script></html>\n',
    ]
    return "\n".join(parts)


@dataclass(frozen=True)
class Charts:
    """Makes figures on one time axis. Each holds its data for report.js, and a summary in words."""

    start: datetime
    minutes: int
    zone: ZoneInfo
    name_length: int  # Of the longest device name. All charts leave that margin, to line up.

    def lines(
        self, label: str, unit: str, series: Series, limits: Sequence[float] = (), digits: int = 0
    ) -> str:
        """A value that is NaN leaves a gap. A long run is thinned to means with their extremes."""
        known = {name: np.where(np.isfinite(each), each, np.nan) for name, each in series.items()}
        lines = [{"name": name, **_samples(each, digits + 2)} for name, each in known.items()]
        summary = (f"{name}: {_range(each, digits, unit)}" for name, each in known.items())
        limits = [float(limit) for limit in limits if np.isfinite(limit)]
        return self._figure(label, summary, lines=lines, unit=unit, limits=limits, digits=digits)

    def bars(self, label: str, series: Series) -> Iterator[str]:
        """One row for each device, filled while it runs or is open. A fraction fills it in part."""
        for first in range(0, len(series), MAX_ROWS):
            own = {n: np.asarray(series[n], float) for n in list(series)[first : first + MAX_ROWS]}
            rows = [{"name": name, **_samples(on, 2)} for name, on in own.items()]
            summary = (f"{name}: {np.nansum(on) / 60:,.1f} h" for name, on in own.items())
            yield self._figure(label, summary, rows=rows)

    def _figure(self, label: str, summary: Iterable[str], **data: object) -> str:
        data |= vars(self) | {"start": self.start.isoformat(), "zone": self.zone.key}
        text = json.dumps(data, separators=(",", ":"))
        return (
            f'<figure data-chart="{escape(text)}">'
            f"<figcaption>{escape(label)}</figcaption><noscript>{escape('; '.join(summary))}."
            " Allow scripts to see the chart.</noscript></figure>"
        )


def _samples(values: NDArray[np.float64], digits: int) -> dict[str, list[float | None]]:
    """The minutes at the samples' edges, and their values: exact ones if there are few enough."""

    def listed(column: NDArray[np.float64]) -> list[float | None]:
        return [None if isnan(each) else each for each in column.round(digits).tolist()]

    is_known = ~np.isnan(values)
    changes = (values[1:] != values[:-1]) & (is_known[1:] | is_known[:-1])
    starts = np.flatnonzero(np.append(True, changes))[: len(values)]
    if len(starts) <= MAX_POINTS:
        return {"edges": [*starts.tolist(), len(values)], "values": listed(values[starts])}
    least = ceil(len(values) / MAX_POINTS)
    step = next(n for n in count(least) if 60 % n == 0 or n % 60 == 0)
    starts = np.arange(0, len(values), step)
    totals, minutes = (np.add.reduceat(each, starts) for each in (np.nan_to_num(values), is_known))
    return {
        "edges": [*starts.tolist(), len(values)],
        "values": listed(totals / np.where(minutes, minutes, np.nan)),
        "lows": listed(np.fmin.reduceat(values, starts)),
        "highs": listed(np.fmax.reduceat(values, starts)),
    }


def _range(values: NDArray[np.float64], digits: int, unit: str) -> str:
    if np.isnan(values).all():
        return "no data"
    return f"{np.nanmin(values):,.{digits}f} to {np.nanmax(values):,.{digits}f} {unit}".strip()


def _with_imports(module: str) -> Iterator[str]:
    """The files that a script needs, then the script. Joined, they share one namespace."""
    for imported in _IMPORT.findall(_read(module)):
        yield from _with_imports(imported)
    yield module


def _read(*names: str) -> str:
    return "".join((STATIC / name).read_text(encoding="utf-8") for name in names)
