"""A backtest's report: one HTML file that holds all that it shows."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from service.simulation.backtest import Trace
from service.simulation.plots import TimeAxis
from service.simulation.scenario import Scenario
from service.simulation.score import Score
from service.simulation.summary import bill_rows, summary_rows
from service.tariffs.prices import mean_prices, price_intervals

MOST_ALARMS = 20
STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; color: #222; max-width: 1000px; margin: 2em auto; }
h3 { margin: 1em 0 0; font-size: 1em; }
table { border-collapse: collapse; }
th, td { padding: .15em 1em; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child { text-align: left; font-weight: normal; padding-left: 0; white-space: pre; }
text { font-size: 11px; fill: #555; }
.grid { stroke: #e2e2e2; } .rule { stroke: #aaa; } .bar { stroke: #44546a; stroke-width: 11; }
.keys { margin: 0 0 0 8%; font-size: 12px; } .key { width: 28px; height: 10px; margin-left: 1em; }
"""


def html_report(scenario: Scenario, runs: Sequence[tuple[Trace, Score]]) -> str:
    plant, scores = scenario.plant, [score for _, score in runs]
    start = scenario.start.astimezone(plant.timezone)
    title = escape(f"{plant.name}: {scores[0].days:.3g} days from {start:%Y-%m-%d %H:%M %Z}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{STYLE}</style>',
        f"<h1>{title}</h1>",
        _table(scores, summary_rows(scores)),
        f"<h2>The bill, {escape(plant.currency)}</h2>",
        _table(scores, bill_rows(scores)),
        *_plots(scenario, runs),
        *_alarms(scenario, scores),
    ]
    return "\n".join(parts) + "</html>\n"


def _table(scores: Sequence[Score], rows: Sequence[tuple[str, Sequence[str]]]) -> str:
    head = "".join(f"<th>{score.controller}</th>" for score in scores)
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{escape(c)}</td>' for c in cells)}</tr>"
        for label, cells in rows
    )
    return f"<table><tr><th></th>{head}</tr>{body}</table>"


def _plots(scenario: Scenario, runs: Sequence[tuple[Trace, Score]]) -> Iterator[str]:
    plant, edges = scenario.plant, scenario.minutes
    axis = TimeAxis(scenario.start, len(edges) - 1, plant.timezone)
    yield f"<h2>Prices, {escape(plant.currency)}/kWh</h2>"
    intervals = {
        name: price_intervals(tariff, plant.timezone, scenario.start, scenario.end)
        for name, tariff in plant.tariffs.items()
    }
    if intervals:
        yield axis.lines({n: np.array(mean_prices(each, edges)) for n, each in intervals.items()})
    yield "<h2>Pumps running and valves open</h2>"
    for trace, score in runs:
        yield f"<h3>{score.controller}</h3>{axis.bars(trace.devices)}"
    yield "<h2>Volumes between their limits, m³</h2>"
    for name, tank in plant.tanks.items():
        series = {str(score.controller): trace.volumes_m3[name] for trace, score in runs}
        yield f"<h3>{escape(name)}</h3>{axis.lines(series, (tank.min_m3, tank.max_m3))}"


def _alarms(scenario: Scenario, scores: Sequence[Score]) -> Iterator[str]:
    for score in scores:
        if score.alarms:
            yield f"<h2>Alarms under {score.controller}: {len(score.alarms)}</h2><ul>"
            for alarm in score.alarms[:MOST_ALARMS]:
                time = alarm.raised_at.astimezone(scenario.plant.timezone)
                yield f"<li>{time:%a %d %b %H:%M}: {escape(alarm.message)}</li>"
            yield "</ul>"
