"""Builds a report as one HTML file that fetches nothing, and draws it with the console's charts."""

import json
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from html import escape
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from service.web import STATIC

Series = Mapping[str, NDArray[np.float64]]  # By name: one value for each minute.
MAX_POINTS = 2000  # In one line, so that a long run still makes a small file.
MAX_ROWS = 24  # In one chart of devices, so that two such charts fit a printed page.
_IMPORT = re.compile(r'^import .* from "\./(.+)";\n', re.MULTILINE)


def report_page(title: str, body: Iterable[str]) -> str:
    """`title` is plain text, and `body` is HTML. Only the page's own script is allowed to run."""
    script = _IMPORT.sub("", "".join(map(_read, dict.fromkeys(_with_imports("report.js")))))
    digest = b64encode(sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width">',
        f"<style>{_read('charts.css')}{_read('report.css')}</style><h1>{escape(title)}</h1>",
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
        step = ceil(self.minutes / MAX_POINTS)
        lines = [(name, each[::step].round(digits + 2).tolist()) for name, each in series.items()]
        summary = (
            f"{name}: {each.min():,.{digits}f} to {each.max():,.{digits}f} {unit}".strip()
            for name, each in series.items()
        )
        return self._figure(
            label, summary, lines=lines, step_min=step, unit=unit, limits=limits, digits=digits
        )

    def bars(self, label: str, series: Series) -> Iterator[str]:
        """One row for each device, filled while it runs or is open."""
        for first in range(0, len(series), MAX_ROWS):
            rows = [
                (name, np.flatnonzero(np.diff(on, prepend=0, append=0)).reshape(-1, 2).tolist())
                for name, on in list(series.items())[first : first + MAX_ROWS]
            ]
            summary = (f"{name}: {series[name].sum() / 60:,.1f} h" for name, _ in rows)
            yield self._figure(label, summary, rows=rows)

    def _figure(self, label: str, summary: Iterable[str], **data: object) -> str:
        data |= vars(self) | {"start": self.start.isoformat(), "zone": self.zone.key}
        return (
            f'<figure data-chart="{escape(json.dumps(data))}">'
            f"<figcaption>{escape(label)}</figcaption><noscript>{escape('; '.join(summary))}."
            " Allow scripts to see the chart.</noscript></figure>"
        )


def _with_imports(module: str) -> Iterator[str]:
    """The files that a script needs, then the script. Joined, they share one namespace."""
    for imported in _IMPORT.findall(_read(module)):
        yield from _with_imports(imported)
    yield module


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")
